// READ, WRITE and the commands that act on the cache.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

// PRE-FETCH reports CONDITION MET for what would fit in a drive's cache of this size.
constexpr uint64_t kPreFetchBytes = 16 << 20;

}  // namespace

Job Read(Context context) {
  MediumAccess medium = context.OpenMedium();
  co_return co_await medium.ReadForInitiator(context.data_in_room(), context.reply_memory());
}

Job Write(Context context) {
  MediumAccess medium = context.OpenMedium();
  Job write = medium.Write(context.request().extent.first, std::move(context.data_out()));
  co_return co_await write;
}

Refusal CheckSynchronizeCache(const Device& device, ByteView cdb, Request& /*request*/) {
  if (Bit(cdb[1], 1) && !device.profile().immediate_flush)
    return Outcome(BadCdbField(1, 1), Rule::kNoImmediateFlush);
  return std::nullopt;
}

// Flushes the whole cache, whatever the range. With IMMED it also waits for the flush, so that what
// a later power loss takes never depends on timing, but a failure is then a deferred error (D1).
Job SynchronizeCache(Context context) {
  MediumAccess medium = context.OpenMedium();
  Outcome flushed = co_await medium.Flush();
  if (flushed.succeeded() || !Bit(context.cdb()[1], 1)) co_return flushed;
  context.DeferError(flushed.sense);
  co_return Outcome();
}

Job PreFetch(Context context) {
  Outcome readable = context.OpenMedium().CheckReadable();
  if (!readable.succeeded()) co_return readable;
  const bool fits =
      context.request().extent.blocks <= kPreFetchBytes / context.device().block_size();
  co_return fits&& context.profile().condition_met ? Status::kConditionMet : Status::kGood;
}

// For a command whose checks are all that it does.
Outcome Succeed(Context /*context*/) { return {}; }

}  // namespace diskfarm::engine
