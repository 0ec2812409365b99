// The commands that read blocks in order to compare or combine them.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint64_t kStepBytes = 256 << 10;

// BYTCHK.
enum class ByteCheck { kNone = 0, kAllData = 1, kReserved = 2, kOneBlock = 3 };

ByteCheck ByteCheckOf(ByteView cdb) { return static_cast<ByteCheck>(cdb[1] >> 1 & 3); }

// SBC-3, 5.2 and 5.29: INFORMATION holds the offset of the first byte that differs.
Refusal Compare(ByteView stored, ByteView expected, uint64_t offset_of_expected) {
  const auto differs = std::mismatch(stored.begin(), stored.end(), expected.begin()).first;
  if (differs == stored.end()) return std::nullopt;
  return Sense{.code = kMiscompareDuringVerify,
               .information = offset_of_expected + (differs - stored.begin())};
}

Refusal CompareStep(const Context& context, ByteView stored, uint64_t offset) {
  const ByteView sent = context.data_out();
  if (ByteCheckOf(context.cdb()) == ByteCheck::kAllData) {
    return Compare(stored, sent.subspan(offset), offset);
  }
  for (size_t at = 0; !sent.empty() && at < stored.size(); at += sent.size()) {
    if (Refusal mismatch = Compare(stored.subspan(at, sent.size()), sent, 0)) return mismatch;
  }
  return std::nullopt;
}

}  // namespace

Refusal CheckVerify(const Device& device, ByteView cdb, Request& request) {
  const ByteCheck check = ByteCheckOf(cdb);
  if (check == ByteCheck::kReserved) return BadCdbField(1, 2);
  if (check == ByteCheck::kNone) request.data_out_bytes = 0;
  if (check == ByteCheck::kOneBlock && request.extent.blocks > 0) {
    request.data_out_bytes = device.block_size();
  }
  return std::nullopt;
}

Job Verify(Context context) {
  BlockStore& store = context.device.store();
  const uint32_t block_size = context.device.block_size();
  const Extent all = context.extent();
  // Unmapped blocks can neither fail nor differ from zeros, so a thin disk is verified quickly.
  const bool skips_unmapped =
      ByteCheckOf(context.cdb()) != ByteCheck::kAllData && IsAllZero(context.data_out());
  Lba mapped_until = skips_unmapped ? all.first : all.end();
  for (Lba next = all.first; next < all.end();) {
    if (next != all.first) co_await context.io().Yield();
    if (next == mapped_until) {
      const Extent rest = {next, all.end() - next};
      const IoResult probed = co_await context.io().Probe(store, rest);
      if (!probed.ok()) co_return ReadFailure(probed.status, next);
      mapped_until += probed.run.blocks;
      if (!probed.run.mapped) {
        next = mapped_until;
        continue;
      }
    }
    const Extent step = {next, std::min(mapped_until - next, kStepBytes / block_size)};
    const IoResult read = co_await context.io().Read(store, step);
    if (!read.ok()) co_return ReadFailure(read.status, next);
    Refusal mismatch = CompareStep(context, read.data, (next - all.first) * block_size);
    if (mismatch) co_return *std::move(mismatch);
    next = step.end();
  }
  co_return Outcome();
}

Job WriteAndVerify(Context context) {
  const bool compares = ByteCheckOf(context.cdb()) != ByteCheck::kNone;
  Bytes sent = compares ? context.data_out() : Bytes();
  Outcome written = co_await Write(context);
  if (!written.succeeded()) co_return written;
  context.data_out() = std::move(sent);
  co_return co_await Verify(context);
}

Refusal CheckCompareAndWrite(const Device& device, ByteView /*cdb*/, Request& request) {
  request.data_out_bytes = 2 * request.extent.blocks * device.block_size();
  return std::nullopt;
}

// The task set keeps every other command off these blocks between the read and the write.
Job CompareAndWrite(Context context) {
  const Extent extent = context.extent();
  const IoResult read = co_await context.io().Read(context.device.store(), extent);
  if (!read.ok()) co_return ReadFailure(read.status, extent.first);
  Bytes& data = context.data_out();
  Refusal mismatch = Compare(read.data, data, 0);
  if (mismatch) co_return *std::move(mismatch);
  data.erase(data.begin(), data.begin() + std::ssize(read.data));
  co_return co_await Write(context);
}

Job OrWrite(Context context) {
  const Extent extent = context.extent();
  const IoResult read = co_await context.io().Read(context.device.store(), extent);
  if (!read.ok()) co_return ReadFailure(read.status, extent.first);
  Bytes& data = context.data_out();
  for (size_t i = 0; i < data.size(); ++i) data[i] |= read.data[i];
  co_return co_await Write(context);
}

}  // namespace diskfarm::engine
