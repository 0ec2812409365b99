// DISKFARM_SIM_SEED chooses the first seed, and DISKFARM_SIM_COMMANDS how many commands are sent in
// all. Each seed sends kCommandsPerSeed of them to a target of its own.
#include <gtest/gtest.h>

#include <cstdlib>
#include <utility>

#include "base/manual_clock.h"
#include "base/values.h"
#include "engine/commands/table.h"
#include "engine/faults/all_kinds.h"
#include "engine/profiles/catalog.h"
#include "engine/simulator/simulation.h"
#include "engine/simulator/workload.h"

namespace diskfarm::engine::simulator {
namespace {

constexpr uint64_t kCommandsPerSeed = 1000;
// A run of at least this many must reach all that is listed.
constexpr uint64_t kDefaultCommands = 2'000'000;

// Beside the rules that the engine names, and the profiles.
constexpr const char* kSeams[] = {"ACA1",
                                  "ACA10",
                                  "CA3",
                                  "D5",
                                  "E1",
                                  "E2",
                                  "IBM5",
                                  "L2",
                                  "PR8",
                                  "PR9",
                                  "PR10",
                                  "PR11",
                                  "T10",
                                  "UA4",
                                  "UA6",
                                  "UA8",
                                  "UA9",
                                  "UA10",
                                  "a tmf fault hits",
                                  "a bad block heals",
                                  "a command meets several ranges of a fault",
                                  "a mark is overwritten",
                                  "a mark comes back with its block",
                                  "a comparison fails",
                                  "a write is cut to its data",
                                  "a chain goes on without its tag",
                                  "storage fails a command",
                                  "a disk is resized under commands",
                                  "a copy reaches another unit",
                                  "a copy loses a unit",
                                  "a format completes",
                                  "a sanitize completes",
                                  "an erase fails",
                                  "a reset interrupts a format",
                                  "a sanitize outlasts a reset",
                                  "a sanitize outlasts a power cut",
                                  "a restart resumes a sanitize",
                                  "a sanitize waits for the power",
                                  "a disk is off after a restart",
                                  "a target answers for a unit that is off",
                                  "a target without power refuses a session",
                                  "a delete leaves a target without power",
                                  "a watcher hears of a new capacity",
                                  "a rollback cancels an erase",
                                  "a clean cancels an erase",
                                  "a delete cancels an erase",
                                  "a drive is sick after a restart",
                                  "an exception is reported again",
                                  "an exception is a unit attention",
                                  "a self-test passes",
                                  "a self-test finds a bad block",
                                  "a drive dies in a self-test",
                                  "a self-test is stopped",
                                  "a read meets a flaw",
                                  "DTE ends a transfer",
                                  "a read reassigns a block",
                                  "a read leaves a weak block",
                                  "a write without AWRE leaves a bad block"};

uint64_t FromEnvironment(const char* name, uint64_t otherwise) {
  const char* const text = std::getenv(name);
  const absl::StatusOr<uint64_t> value = text == nullptr ? otherwise : text::ParseNumber(text);
  EXPECT_TRUE(value.ok()) << name << ": " << value.status().message();
  return value.value_or(otherwise);
}

std::string TraceOf(uint64_t seed, uint64_t commands) {
  Findings findings;
  std::string trace;
  Simulate(seed, commands, findings, &trace);
  return trace;
}

std::string EndOf(const std::string& trace) {
  constexpr size_t kShownBytes = 8000;
  return trace.size() > kShownBytes ? trace.substr(trace.find('\n', trace.size() - kShownBytes))
                                    : trace;
}

bool CanHit(const FaultKind& kind, const CommandSpec& spec) {
  constexpr Extent kManyBlocks = {0, 1000};
  Request request = Request::AnyOf(spec);
  request.extent = kManyBlocks;
  BlockRuns blocks = {kManyBlocks};
  return kind.role() != Role::kFunctions && kind.Suits(request) && kind.Selects(request, blocks);
}

// Each kind of fault, with each command on blocks that the table says it can hit. A new row or a
// new kind is thus listed by itself, and fails here until the simulator knows it.
void ExpectEveryPair(Findings& findings) {
  const ManualClock clock(nullptr);
  const World world = {findings, clock};
  const Features features;
  Workload workload(Random(1), features, world);
  size_t pairs = 0;
  for (const CommandSpec& spec : AllCommands()) {
    for (const char* name : kAllKindNames) {
      bool suits = false;
      for (int variant = 0; variant < 16; ++variant) {
        const std::optional<FaultKind> kind = workload.NextKind(name);
        suits = suits || (kind && CanHit(*kind, spec));
      }
      if (!suits || spec.blocks.effect == Effect::kNone) continue;
      ++pairs;
      EXPECT_GT((findings.pairs[{spec.opcode(), spec.service_action(), name}]), 0)
          << name << " never hit " << spec.name;
    }
  }
  std::cout << "Looked for " << pairs << " pairs of command and fault.\n";
}

void ExpectAllReached(Findings& findings, uint64_t commands) {
  for (const auto& [rule, id] : AllRules())
    EXPECT_GT(findings.rules[static_cast<size_t>(rule)], 0) << id;
  for (const char* seam : kSeams) EXPECT_GT(findings.reached[seam], 0) << seam;
  for (const auto& profile : BuiltInProfiles())
    EXPECT_GT(findings.reached[profile->name], 0) << profile->name;
  ExpectEveryPair(findings);
  // Errors must not crowd out the commands whose data is compared.
  EXPECT_GT(findings.reached["read"], commands / 20);
  EXPECT_GT(findings.reached["write"], commands / 10);
  std::cout << "Of " << commands << " commands, " << findings.reached["read"] << " read and "
            << findings.reached["write"] << " changed their blocks.\n";
}

TEST(Simulator, TheEngineAgreesWithTheModelAndReachesAllThatIsListed) {
  const uint64_t all = FromEnvironment("DISKFARM_SIM_COMMANDS", kDefaultCommands);
  uint64_t seed = FromEnvironment("DISKFARM_SIM_SEED", 1);
  Findings findings;
  for (uint64_t left = all; left > 0; ++seed) {
    const uint64_t commands = std::min(left, kCommandsPerSeed);
    Simulate(seed, commands, findings);
    ASSERT_TRUE(findings.failure.empty())
        << EndOf(TraceOf(seed, commands)) << "\n"
        << findings.failure << "\nReplay with DISKFARM_SIM_SEED=" << seed
        << " DISKFARM_SIM_COMMANDS=" << commands;
    left -= commands;
  }
  if (all >= kDefaultCommands) ExpectAllReached(findings, all);
}

TEST(Simulator, TheSameSeedGivesTheSameTrace) {
  std::string previous;
  for (uint64_t seed = 1; seed <= 20; ++seed) {
    std::string trace = TraceOf(seed, kCommandsPerSeed);
    EXPECT_NE(trace.find("submit 1000 "), std::string::npos) << "seed " << seed;
    EXPECT_TRUE(trace == TraceOf(seed, kCommandsPerSeed)) << "seed " << seed;
    EXPECT_TRUE(trace != previous) << "seed " << seed;
    previous = std::move(trace);
  }
}

}  // namespace
}  // namespace diskfarm::engine::simulator
