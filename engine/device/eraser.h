#pragma once

#include <memory>
#include <optional>

#include "engine/device/background_jobs.h"
#include "engine/device/medium.h"
#include "engine/device/readiness.h"

namespace diskfarm::engine {

// What FORMAT UNIT or SANITIZE asks for.
struct ErasePlan {
  bool formats = false;
  Bytes pattern;     // One block; empty to unmap.
  Duration least{};  // How long the unit stays not ready, however fast storage is.
};

// What an erase that did not complete leaves, until a later one does.
enum class EraseFailure { kNone, kFormatCorrupt, kSanitizeFailed };

// What a unit finds of an erase when its power returns.
struct SavedErase {
  EraseFailure failure = EraseFailure::kNone;
  std::optional<ErasePlan> sanitize;  // One that has yet to complete.
};

// Runs FORMAT UNIT and SANITIZE in the background, one at a time: section 14 of
// docs/scsi-rules.md.
//
// An erase is saved before it touches a block, and the unit takes no write until that record is
// durably gone. So no restart finds half an erase unmarked, or resumes one over newer data.
class Eraser {
 public:
  // Each runs at most once, and not after the erase was cancelled or interrupted.
  struct Listener {
    Callback<> on_saved;  // From now on it outlasts a restart.
    Callback<bool /*succeeded*/> on_end;
  };

  // Resumes a saved SANITIZE in the unit's first turn. `spec` is any row that erases.
  Eraser(SavedErase saved, const CommandSpec& spec, Medium& medium, BackgroundJobs& jobs,
         const Scheduler& clock, Trace& trace, const StateSaver& saver);
  Eraser(const Eraser&) = delete;
  Eraser& operator=(const Eraser&) = delete;
  ~Eraser() { jobs_.Cancel(job_); }

  // None may be running. `effects` are those of the faults that hit its command.
  void Start(ErasePlan plan, MediumEffects effects, Listener listener);

  bool running() const { return current_.has_value(); }
  // Q8: the sense that commands get while one runs.
  std::optional<Sense> Progress() const;
  EraseFailure failure() const { return failure_; }
  const SavedErase& saved() const { return saved_; }

  // A reset leaves a format corrupt (M4). A sanitize goes on, and after a power on it begins at the
  // first block again (M3).
  void OnReset(bool power_on);
  // X12: the time without power does not count, so a sanitize then takes all of its time again.
  void RestartPeriod();
  // Stops any erase where it is (M5), forgets any failure, and saves that. Until the save succeeds,
  // the unit is as after a failed erase.
  void Abandon(Done done);

 private:
  struct Current {
    ErasePlan plan;
    MediumEffects effects;
    Period period;
    Listener listener;
  };

  void Launch();
  Job Run(Activity& io);
  Job EraseBlocks(Activity& io);
  // Ends the current erase, which has no job any more or is at the end of it.
  void End(EraseFailure failure, absl::string_view what);
  EraseFailure FailureOfCurrent() const;

  const CommandSpec& spec_;
  Medium& medium_;
  BackgroundJobs& jobs_;
  const Scheduler& clock_;
  Trace& trace_;
  const StateSaver& saver_;
  SavedErase saved_;
  EraseFailure failure_;
  std::optional<Current> current_;
  BackgroundJobs::Id job_ = 0;
  // Replaced by each new erase, so that the answer to an older save finds it gone.
  std::shared_ptr<Eraser*> self_ = std::make_shared<Eraser*>(this);
};

}  // namespace diskfarm::engine
