#include "engine/commands/context.h"

namespace diskfarm::engine {

Sense ReadFailure(const absl::Status& status, Lba lba) {
  if (absl::IsOutOfRange(status)) return {kLbaOutOfRange};
  return {.code = kUnrecoveredReadError, .information = lba};
}

Sense WriteFailure(const absl::Status& status, Lba lba) {
  if (absl::IsOutOfRange(status)) return {kLbaOutOfRange};
  if (absl::IsResourceExhausted(status)) return {kSpaceAllocationFailed};
  return {.code = kWriteError, .information = lba};
}

Job SaveState(Context context) {
  context.device.config.save(context.device.Saved(), context.io().BeginChange());
  const IoResult saved = co_await context.io().Pending();
  co_return saved.ok() ? Outcome() : Outcome(kInternalTargetFailure);
}

Job FlushCache(Context context) {
  const IoResult flushed = co_await context.io().Flush(context.device.store());
  co_return flushed.ok() ? Outcome() : Outcome(WriteFailure(flushed.status, 0).code);
}

}  // namespace diskfarm::engine
