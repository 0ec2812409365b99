#include "engine/device/eraser.h"

#include "engine/device/medium_access.h"

namespace diskfarm::engine {

Eraser::Eraser(SavedErase saved, const CommandSpec& spec, Medium& medium, BackgroundJobs& jobs,
               const Scheduler& clock, Trace& trace, const StateSaver& saver)
    : spec_(spec),
      medium_(medium),
      jobs_(jobs),
      clock_(clock),
      trace_(trace),
      saver_(saver),
      saved_(std::move(saved)),
      failure_(saved_.failure) {
  if (saved_.sanitize) Start(*saved_.sanitize, {}, {});
}

void Eraser::Start(ErasePlan plan, MediumEffects effects, Listener listener) {
  Require(!running(), "a unit that is formatting or sanitizing starts no other erase");
  self_ = std::make_shared<Eraser*>(this);
  medium_.EndLeases();
  const Period period = {clock_.Now(), plan.least};
  current_ = {std::move(plan), std::move(effects), period, std::move(listener)};
  trace_.RecordChange("erase started", current_->plan.formats ? "format" : "sanitize");
  Launch();
}

void Eraser::Launch() {
  saved_ = current_->plan.formats ? SavedErase{EraseFailure::kFormatCorrupt}
                                  : SavedErase{.sanitize = current_->plan};
  jobs_.Cancel(job_);
  job_ = jobs_.Start([this](Activity& io) { return Run(io); });
}

Job Eraser::Run(Activity& io) {
  saver_.Save(io.BeginChange());
  IoResult saved = co_await io.Pending();
  bool succeeded = saved.ok();
  if (succeeded) {
    if (Callback<> on_saved = std::exchange(current_->listener.on_saved, nullptr)) on_saved();
    const Outcome erased = co_await EraseBlocks(io);
    succeeded = erased.succeeded();
    co_await io.Sleep(current_->period.start + current_->plan.least - clock_.Now());
  }

  saved_ = {succeeded ? EraseFailure::kNone : FailureOfCurrent()};
  saver_.Save(io.BeginChange());
  saved = co_await io.Pending();
  succeeded = succeeded && saved.ok();

  if (current_->plan.formats) medium_.set_next_format(std::nullopt);
  Callback<bool> on_end = std::move(current_->listener.on_end);
  End(succeeded ? EraseFailure::kNone : FailureOfCurrent(),
      succeeded ? "erase completed" : "erase failed");
  if (on_end) on_end(succeeded);
  co_return Outcome();
}

Job Eraser::EraseBlocks(Activity& io) {
  Request request = Request::AnyOf(spec_);
  request.extent = {0, medium_.native_geometry().blocks};
  Cause cause;
  cause.is_erase = true;
  MediumAccess blocks(medium_, io, cause, request, current_->effects);
  const ErasePlan& plan = current_->plan;
  const std::optional<NextFormat> next = medium_.next_format();
  if (plan.formats && next && next->block_size != medium_.block_size())
    co_return co_await blocks.Reformat(*next);
  Job erase = plan.pattern.empty() ? blocks.Discard() : blocks.Fill(plan.pattern);
  co_return co_await erase;
}

void Eraser::End(EraseFailure failure, absl::string_view what) {
  const bool formats = current_->plan.formats;
  current_.reset();
  failure_ = failure;
  saved_ = {failure};
  trace_.RecordChange(what, formats ? "format" : "sanitize");
}

EraseFailure Eraser::FailureOfCurrent() const {
  return current_->plan.formats ? EraseFailure::kFormatCorrupt : EraseFailure::kSanitizeFailed;
}

std::optional<Sense> Eraser::Progress() const {
  if (!current_) return std::nullopt;
  return Sense{.code = current_->plan.formats ? kFormatInProgress : kSanitizeInProgress,
               .progress = current_->period.ProgressAt(clock_.Now())};
}

void Eraser::OnReset(bool power_on) {
  if (!running()) return;
  if (current_->plan.formats) {
    jobs_.Cancel(job_);
    End(EraseFailure::kFormatCorrupt, "erase interrupted");
    saver_.SaveSoon();
  } else if (power_on) {
    Launch();
  }
}

void Eraser::RestartPeriod() {
  if (running()) current_->period.start = clock_.Now();
}

void Eraser::Abandon(Done done) {
  if (running()) {
    jobs_.Cancel(job_);
    End(FailureOfCurrent(), "erase cancelled");
  }
  saved_ = {};
  saver_.Save(
      [weak = std::weak_ptr(self_), done = std::move(done)](const absl::Status& status) mutable {
        if (const std::shared_ptr<Eraser*> self = weak.lock()) {
          Eraser& eraser = **self;
          if (status.ok()) eraser.failure_ = EraseFailure::kNone;
          eraser.saved_ = {eraser.failure_};
        }
        done(status);
      });
}

}  // namespace diskfarm::engine
