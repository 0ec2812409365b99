#include "clients/guest/device/virtqueue.h"

#include <sys/eventfd.h>

#include <atomic>
#include <bit>
#include <cstring>

#include "base/require.h"
#include "base/status_macros.h"

namespace diskfarm::guest {
namespace {

static_assert(std::endian::native == std::endian::little, "as virtio's numbers are");

// 2.6.5.
struct Descriptor {
  uint64_t address;
  uint32_t length;
  uint16_t flags;
  uint16_t next;
};
constexpr uint16_t kHasNext = 1;
constexpr uint16_t kDeviceWrites = 2;
constexpr uint16_t kIndirect = 4;

// 2.6.6, 2.6.8: in 16-bit words from the start of either ring.
constexpr size_t kFlagsWord = 0;
constexpr size_t kIndexWord = 1;
constexpr size_t kRingWord = 2;
constexpr uint16_t kNoInterrupt = 1;

struct UsedElement {
  uint32_t head;
  uint32_t written;
};

absl::Status Broken(absl::string_view how) {
  return absl::InvalidArgumentError("the guest's driver has broken a queue: " + std::string(how));
}

uint16_t LoadWord(const uint16_t& word) { return __atomic_load_n(&word, __ATOMIC_ACQUIRE); }

// Calls `copy` with each piece of `parts` that the range covers, and the piece's offset in the
// range.
template <typename Copy>
void ForEachPiece(const std::vector<absl::Span<char>>& parts, uint64_t offset, uint64_t length,
                  Copy copy) {
  uint64_t done = 0;
  for (const absl::Span<char> part : parts) {
    if (done == length) return;
    const uint64_t skipped = std::min<uint64_t>(offset, part.size());
    const absl::Span<char> piece = part.subspan(skipped, length - done);
    offset -= skipped;
    if (!piece.empty()) copy(piece, done);
    done += piece.size();
  }
}

}  // namespace

std::string Chain::Read(uint64_t offset, uint64_t length) const {
  std::string data;
  data.reserve(std::min(length, readable_.bytes));
  ForEachPiece(readable_.parts, offset, length,
               [&](absl::Span<char> piece, uint64_t) { data.append(piece.data(), piece.size()); });
  return data;
}

void Chain::Write(uint64_t offset, absl::string_view data) const {
  ForEachPiece(writable_.parts, offset, data.size(), [&](absl::Span<char> piece, uint64_t at) {
    std::memcpy(piece.data(), data.data() + at, piece.size());
  });
}

absl::Status Virtqueue::Start(const Layout& layout, uint16_t next,
                              std::shared_ptr<const GuestMemory> memory) {
  Require(in_flight_ == 0, "a queue starts with no request in flight");
  if (!std::has_single_bit(layout.size) || layout.size > kMaxSize)
    return Broken("its size is not a power of two up to 32768");
  layout_ = layout;
  DISKFARM_RETURN_IF_ERROR(MoveTo(std::move(memory)));
  next_available_ = next;
  next_used_ = LoadWord(used_[kIndexWord]);
  return absl::OkStatus();
}

absl::Status Virtqueue::MoveTo(std::shared_ptr<const GuestMemory> memory) {
  const auto find = [&](uint64_t address, size_t bytes, size_t alignment) {
    const absl::Span<char> rest = memory->AtFrontEndAddress(address);
    const bool fits =
        rest.size() >= bytes && reinterpret_cast<uintptr_t>(rest.data()) % alignment == 0;
    return fits ? rest.data() : nullptr;
  };
  const size_t size = layout_.size;
  const size_t ring_offset = kRingWord * sizeof(uint16_t);
  char* const descriptors = find(layout_.descriptors, size * sizeof(Descriptor), 16);
  char* const available = find(layout_.available, ring_offset + size * sizeof(uint16_t), 2);
  char* const used = find(layout_.used, ring_offset + size * sizeof(UsedElement), 4);
  if (descriptors == nullptr || available == nullptr || used == nullptr)
    return Broken("a ring is misaligned, or outside the guest's memory");
  descriptors_ = descriptors;
  available_ = reinterpret_cast<const uint16_t*>(available);
  used_ = reinterpret_cast<uint16_t*>(used);
  memory_ = std::move(memory);
  return absl::OkStatus();
}

uint16_t Virtqueue::Stop() {
  Require(in_flight_ == 0, "a queue stops with no request in flight");
  Notify();
  memory_.reset();
  return next_available_;
}

std::optional<Chain> Virtqueue::Pop() {
  if (!running() || !error_.ok()) return std::nullopt;
  const uint16_t waiting = LoadWord(available_[kIndexWord]) - next_available_;
  if (waiting == 0) return std::nullopt;
  Chain chain;
  chain.memory_ = memory_;
  chain.head_ = LoadWord(available_[kRingWord + next_available_ % layout_.size]);
  error_ = waiting + in_flight_ > layout_.size ? Broken("it has more requests than descriptors")
                                               : Walk(chain);
  if (!error_.ok()) return std::nullopt;
  ++next_available_;
  ++in_flight_;
  return chain;
}

absl::Status Virtqueue::Walk(Chain& chain) const {
  const char* table = descriptors_;
  size_t table_size = layout_.size;
  bool is_indirect = false;
  bool has_writable = false;
  for (size_t index = chain.head_, count = 0; count < kMaxDescriptors; ++count) {
    if (index >= table_size) return Broken("a descriptor is outside its table");
    Descriptor descriptor{};  // A copy, which the guest cannot change once it is checked.
    std::memcpy(&descriptor, table + index * sizeof descriptor, sizeof descriptor);
    if ((descriptor.flags & kIndirect) != 0) {  // 2.6.5.3.
      const absl::Span<char> rest = memory_->AtGuestAddress(descriptor.address);
      if (std::exchange(is_indirect, true) || (descriptor.flags & kHasNext) != 0 ||
          descriptor.length % sizeof descriptor != 0 || rest.size() < descriptor.length) {
        return Broken("an indirect table is malformed");
      }
      table = rest.data();
      table_size = descriptor.length / sizeof descriptor;
      index = 0;
      continue;
    }
    const bool is_writable = (descriptor.flags & kDeviceWrites) != 0;
    if (has_writable && !is_writable) return Broken("a readable buffer follows a writable one");
    has_writable = is_writable;
    DISKFARM_RETURN_IF_ERROR(AddBuffer(descriptor.address, descriptor.length,
                                       is_writable ? chain.writable_ : chain.readable_));
    if ((descriptor.flags & kHasNext) == 0) return absl::OkStatus();
    index = descriptor.next;
  }
  return Broken("a chain of descriptors loops, or is too long");
}

absl::Status Virtqueue::AddBuffer(uint64_t address, uint32_t length,
                                  Chain::Buffers& buffers) const {
  buffers.bytes += length;
  if (buffers.bytes > UINT32_MAX) return Broken("a request has over 4 GiB");
  if (address > UINT64_MAX - length) return Broken("a buffer is outside the guest's memory");
  while (length > 0) {  // It may go on in the next region.
    const absl::Span<char> part = memory_->AtGuestAddress(address).subspan(0, length);
    if (part.empty()) return Broken("a buffer is outside the guest's memory");
    buffers.parts.push_back(part);
    address += part.size();
    length -= part.size();
  }
  return absl::OkStatus();
}

void Virtqueue::Drop() {
  Require(running() && in_flight_ > 0, "a request goes back to the queue that gave it");
  --in_flight_;
}

void Virtqueue::Push(const Chain& chain, uint32_t written) {
  Drop();
  const UsedElement element = {chain.head_, written};
  std::memcpy(
      reinterpret_cast<char*>(used_ + kRingWord) + next_used_ % layout_.size * sizeof element,
      &element, sizeof element);
  // Sequentially consistent, since the driver's flags must be read after it (2.6.7.2).
  __atomic_store_n(&used_[kIndexWord], ++next_used_, __ATOMIC_SEQ_CST);
  has_news_ = true;
}

void Virtqueue::Notify() {
  if (!std::exchange(has_news_, false) || !call_) return;
  if ((__atomic_load_n(&available_[kFlagsWord], __ATOMIC_SEQ_CST) & kNoInterrupt) == 0)
    eventfd_write(call_.get(), 1);
}

}  // namespace diskfarm::guest
