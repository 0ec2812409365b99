// READ, WRITE and the commands that act on the cache.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

// PRE-FETCH reports CONDITION MET for what would fit in a drive's cache of this size.
constexpr uint64_t kPreFetchBytes = 16 << 20;

bool HasFua(ByteView cdb) { return cdb.size() > 6 && Bit(cdb[1], 3); }

}  // namespace

Durability DurabilityFor(const Context& context) {
  return HasFua(context.cdb()) ? Durability::kDurable : context.device.write_durability();
}

Job Read(Context context) {
  // SBC-3, 5.11: with FUA, cached data reaches the medium before it is read.
  if (HasFua(context.cdb()) && context.device.control().write_cache) {
    Outcome flushed = co_await FlushCache(context);
    if (!flushed.succeeded()) co_return flushed;
  }
  const uint32_t block_size = context.device.block_size();
  const uint64_t room =
      (uint64_t{context.task.command.data_in_length} + block_size - 1) / block_size;
  const Extent extent = {context.extent().first, std::min(context.extent().blocks, room)};
  IoResult read = co_await context.io().Read(context.device.store(), extent);
  if (!read.ok()) co_return ReadFailure(read.status, extent.first);
  co_return std::move(read.data);
}

Job Write(Context context) {
  const Lba first = context.extent().first;
  const IoResult written = co_await context.io().Write(
      context.device.store(), first, std::move(context.data_out()), DurabilityFor(context));
  co_return written.ok() ? Outcome() : WriteFailure(written.status, first);
}

Refusal CheckSynchronizeCache(const Device& device, ByteView cdb, Request& /*request*/) {
  if (Bit(cdb[1], 1) && !device.profile().immediate_flush)
    return Outcome(BadCdbField(1, 1), "HIT9");
  return std::nullopt;
}

// Flushes the whole cache, whatever the range. With IMMED it also waits for the flush, so that what
// a later power loss takes never depends on timing, but a failure is then a deferred error (D1).
Job SynchronizeCache(Context context) {
  Outcome flushed = co_await FlushCache(context);
  if (flushed.succeeded() || !Bit(context.cdb()[1], 1)) co_return flushed;
  context.device.initiators.Defer(context.initiator(), flushed.sense, Extent());
  co_return Outcome();
}

Outcome PreFetch(Context context) {
  const bool fits = context.extent().blocks <= kPreFetchBytes / context.device.block_size();
  return fits && context.profile().condition_met ? Status::kConditionMet : Status::kGood;
}

// For a command whose checks are all that it does.
Outcome Succeed(Context /*context*/) { return {}; }

}  // namespace diskfarm::engine
