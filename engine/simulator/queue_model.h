#pragma once

#include <deque>
#include <list>
#include <memory>

#include "absl/functional/function_ref.h"
#include "engine/sam/task.h"
#include "engine/simulator/block_work.h"
#include "engine/simulator/world.h"

namespace diskfarm::engine::simulator {

class CopyModel;

// A command in the model's task set.
struct Entry {
  bool touches_data() const { return effect == Effect::kReads || effect == Effect::kWrites; }
  bool started() const { return stage != Stage::kDormant; }
  bool held() const {
    return (stage == Stage::kHeld || stage == Stage::kDone) && !damage.holds.empty();
  }

  std::shared_ptr<const Plan> plan;
  uint64_t arrival = 0;  // The engine's number for it, once that is known.
  Stage stage = Stage::kDormant;
  Attribute attribute = Attribute::kSimple;  // As the drive takes it.
  Attribute order = Attribute::kSimple;
  std::optional<uint64_t> tag;
  bool naca = false;
  bool link = false;
  bool in_chain = false;
  bool priority = false;
  bool concurrent = true;
  bool movable = true;
  bool passes_allegiance = false;
  bool refuses_others = false;
  bool has_data = false;
  bool broken_data = false;
  Effect effect = Effect::kNone;
  Extent extent;
  Extent widest;  // That it has had, for which others may still wait.
  std::vector<Extent> runs;
  std::optional<Ending> kept_sense;
  Damage damage;
  Instant delay_start{};

  // While it runs.
  std::shared_ptr<BlockWork> work;
  std::shared_ptr<CopyModel> copy;
  bool updating = false;  // Between the read and the write of an atomic pair.
  bool verified_write = false;
  bool must_save = false;
  std::optional<bool> saved;    // Whether its latest save has worked,
  std::optional<bool> erased;   // and its erase.
  std::optional<bool> awaited;  // Whether its self-test or its transition has worked.
  uint64_t readable = 0;        // The blocks of a READ that DTE leaves.
  std::optional<Ending> recovered;
  Answer answer;
};

// The task set and the nexuses of one unit: sections 2 to 6 and 9 of the rules, stated a second
// time without the engine's logic.
class QueueModel {
 public:
  enum class Allegiance { kNone, kCa, kAca };
  // How nexuses other than the cause of an abort learn of it.
  enum class Notice { kNone, kStatus, kStatusOrAttention };

  struct Host {
    bool known = false;
    bool attached = false;
    Allegiance allegiance = Allegiance::kNone;
    std::optional<Ending> kept_sense;
    bool qerr_postponed = false;
    std::vector<Packed> attentions;  // Oldest first.
    std::deque<std::pair<Ending, Extent>> deferred;
  };

  QueueModel(World& world, const Profile& profile, size_t depth, const Modes& modes)
      : world_(world),
        profile_(profile),
        depth_(depth),
        modes_(modes),
        hosts_(world.names.size()) {}

  std::list<Entry>& tasks() { return tasks_; }
  const std::list<Entry>& tasks() const { return tasks_; }
  // Null if it is not in the set.
  Entry* Find(CommandId id);
  const Host& host(size_t number) const { return hosts_[number]; }
  bool ignores_tags() const { return profile_.honours_dque && modes_.dque != 0; }

  // Nexuses and what is pending for them.
  Host& Know(size_t host);
  void Raise(size_t host, Packed attention);
  void RaiseForAll(Packed attention, std::optional<size_t> except = {});
  void Defer(size_t host, Ending error, Extent blocks);
  std::optional<Ending> TakeAttention(size_t host, bool reset_class_only, bool clear);
  std::optional<Ending> TakeDeferredError(size_t host);
  void PowerOn();

  // Arrival. The first returns the sense that a REQUEST SENSE takes over from a CA.
  std::optional<Ending> EndCaFor(const Plan& plan);
  std::optional<Ending> CheckOverlap(const Entry& task);
  std::optional<Ending> CheckAllegiance(Entry& task) const;
  std::optional<Ending> CheckRoom(const Entry& task) const;
  std::optional<Ending> CheckOthersErrors(const Entry& task) const;

  // Who may move.
  void HoldBus(const Entry& task) { bus_holder_ = &task; }
  // The allegiance or the holder of the bus that stops the task wherever it is, as a rule.
  Rule Stopped(const Entry& task) const;
  Rule StoppedByAllegiance(const Entry& task) const;
  // Whether a dormant task must wait for another. If `lenient`, for blocks that it once had too.
  bool WaitsItsTurn(const Entry& task, bool lenient) const;
  bool WaitsForRunning(const Entry& task) const;

  // The ways out. A task that is not `admitted` was refused on arrival.
  void Finish(Entry& task, bool admitted);
  size_t AbortIf(absl::FunctionRef<bool(const Entry&)> doomed, Rule rule,
                 std::optional<size_t> cause = {}, Notice notice = Notice::kNone);
  size_t AbortOwn(size_t host, Rule rule);
  void EndAllegiance(size_t host, const Entry* spared = nullptr);

  // For any function that reaches one unit, but its reset.
  TmfResult Manage(size_t host, const Tmf& tmf);

 private:
  bool ShareASet(size_t a, size_t b) const { return a == b || modes_.tst == 0; }
  bool IsUnder(size_t host, Allegiance kind) const;
  bool WaitsFor(const Entry& task, const Entry& other, bool other_is_older, bool lenient) const;
  void OnCheckCondition(const Entry& task, bool admitted);
  void ApplyQerr(size_t faulted, const Entry* spared);
  void Remove(const Entry& task);

  World& world_;
  const Profile& profile_;
  const size_t depth_;
  const Modes& modes_;
  std::vector<Host> hosts_;
  std::list<Entry> tasks_;  // Oldest first.
  const Entry* bus_holder_ = nullptr;
};

}  // namespace diskfarm::engine::simulator
