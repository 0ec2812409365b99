#pragma once

#include <optional>

#include "engine/device/health.h"
#include "engine/simulator/fault_model.h"
#include "engine/simulator/world.h"

namespace diskfarm::engine::simulator {

// Both kinds of self-test take this long. No step of one falls on a whole millisecond, where it
// could come before or after another timer.
inline constexpr Duration kSelfTestTime{6'400'064};

// What a test can do to a drive's health here. Ageing has a model test of its own.
struct Sickness {
  bool dead = false;
  bool predicts = false;
  bool is_hot = false;
};

// Death, informational exceptions and self-tests: section 15 of the rules, stated a second time.
class HealthModel {
 public:
  HealthModel(World& world, const Modes& modes, const SavedHealth& saved);

  bool dead() const { return sickness_.dead; }
  void SetSickness(Sickness sickness);
  // Call it whenever the modes have changed.
  void NoteModes();
  void PowerOn();

  // H8: a report that is due by one of these methods, as 0xKKAAQQ; it is then counted.
  std::optional<Packed> TakeAttention();
  std::optional<Packed> TakeForCommand();
  // What REQUEST SENSE tells of a self-test or an exception; zero for nothing.
  Packed SenseOnRequest() const;

  // H5: one self-test runs at a time, and fails at the first bad block.
  bool tests() const { return test_.has_value(); }
  // Nothing unless one runs in the foreground.
  std::optional<CommandId> foreground() const { return test_ ? test_->command : std::nullopt; }
  void StartTest(std::optional<CommandId> foreground, BlockSet unreadable);
  // The engine must now end any test that runs.
  void ExpectTestStopped();
  // Returns whether the test may only have been stopped by the abort of its command.
  bool OnTestEnded(const TraceEvent& event, BlockSet unreadable);

  void Check(const Health& engine, BlockSet unreadable, bool calm);

 private:
  struct Exception {
    bool exists = false;
    uint32_t reports = 0;
    Instant last{};
  };

  struct Test {
    std::optional<CommandId> command;
    Instant start{};
    BlockSet always_bad = 0;
    bool must_stop = false;
  };

  std::optional<Packed> Take(Packed key);

  World& world_;
  const Modes& modes_;
  Sickness sickness_;
  Exception prediction_;
  Exception warning_;
  std::optional<Test> test_;
};

// The vitals of such a drive, from those that it has.
Vitals WithSickness(Vitals vitals, Sickness sickness);

}  // namespace diskfarm::engine::simulator
