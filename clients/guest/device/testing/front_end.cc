#include "clients/guest/device/testing/front_end.h"

#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <array>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "base/require.h"
#include "clients/guest/device/unix_socket.h"

namespace diskfarm::guest {

FrontEnd::FrontEnd(PollLoop& loop, VirtioDevice& device)
    : loop_(loop), memory_file_(memfd_create("guest", MFD_CLOEXEC)) {
  Require(ftruncate(memory_file_.get(), kMemoryBytes) == 0, "a test has memory");
  memory_ = {static_cast<char*>(mmap(nullptr, kMemoryBytes, PROT_READ | PROT_WRITE, MAP_SHARED,
                                     memory_file_.get(), 0)),
             kMemoryBytes};
  SocketPair pair = MakeSocketPair().value();
  socket_ = std::move(pair.theirs);
  back_end_ = std::make_unique<VhostUser>(loop, std::move(pair.ours), device,
                                          [this](const absl::Status& status) { end_ = status; });
}

FrontEnd::~FrontEnd() { munmap(memory_.data(), memory_.size()); }

absl::Status FrontEnd::AwaitEnd() {
  while (!end_) loop_.RunOnce();
  return *end_;
}

void FrontEnd::SendBytes(absl::string_view bytes, const std::vector<int>& files) {
  iovec vector = {const_cast<char*>(bytes.data()), bytes.size()};
  msghdr message = {.msg_iov = &vector, .msg_iovlen = 1};
  std::vector<cmsghdr> control(files.size() + 2);
  if (!files.empty()) {
    message.msg_control = control.data();
    message.msg_controllen = CMSG_SPACE(files.size() * sizeof(int));
    control[0].cmsg_len = CMSG_LEN(files.size() * sizeof(int));
    control[0].cmsg_level = SOL_SOCKET;
    control[0].cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(control.data()), files.data(), files.size() * sizeof(int));
  }
  sendmsg(socket_.get(), &message, MSG_NOSIGNAL | MSG_DONTWAIT);
}

std::optional<std::string> FrontEnd::Ask(VhostRequest request, absl::string_view payload,
                                         const std::vector<int>& files) {
  const VhostHeader header = {request, VhostHeader::kVersion | VhostHeader::kNeedsReply,
                              static_cast<uint32_t>(payload.size())};
  SendBytes(absl::StrCat(BytesOf(header), payload), files);
  for (std::array<char, 8192> reply; !end_; loop_.RunOnce()) {
    const ssize_t got = recv(socket_.get(), reply.data(), reply.size(), MSG_DONTWAIT);
    if (got > 0) return std::string(reply.data() + sizeof header, got - sizeof header);
  }
  return std::nullopt;
}

void FrontEnd::Start(size_t queue_count) {
  const MemoryRegion region = {kGuestBase, kMemoryBytes, kOwnBase, 0};
  Ask(VhostRequest::kSetMemoryTable, absl::StrCat(BytesOf(uint64_t{1}), BytesOf(region)),
      {memory_file_.get()});
  for (uint32_t queue = 0; queue < queue_count; ++queue) {
    rings_[queue] = {.descriptors = Allocate(kQueueSize * sizeof(Descriptor)),
                     .available = Allocate(4 + kQueueSize * 2),
                     .used = Allocate(4 + kQueueSize * 8),
                     .kick = Fd(eventfd(0, EFD_CLOEXEC)),
                     .call = Fd(eventfd(0, EFD_CLOEXEC))};
    StartQueue(queue);
  }
}

void FrontEnd::StartQueue(uint32_t queue, uint16_t base) {
  const Ring& ring = rings_.at(queue);
  Ask(VhostRequest::kSetRingSize, BytesOf(std::array{queue, kQueueSize}));
  Ask(VhostRequest::kSetRingBase, BytesOf(std::array{queue, uint32_t{base}}));
  Ask(VhostRequest::kSetRingAddresses,
      BytesOf(std::array<uint64_t, 5>{queue, kOwnBase + ring.descriptors, kOwnBase + ring.used,
                                      kOwnBase + ring.available, 0}));
  Ask(VhostRequest::kSetRingCall, BytesOf(uint64_t{queue}), {ring.call.get()});
  Ask(VhostRequest::kSetRingKick, BytesOf(uint64_t{queue}), {ring.kick.get()});
}

size_t FrontEnd::Allocate(size_t bytes) {
  const size_t offset = std::exchange(allocated_, allocated_ + (bytes + 15) / 16 * 16);
  Require(allocated_ <= kMemoryBytes, "a test fits its guest's memory");
  return offset;
}

uint16_t& FrontEnd::Word(size_t offset, size_t index) const {
  return reinterpret_cast<uint16_t*>(&memory_[offset])[index];
}

uint64_t FrontEnd::Store(absl::string_view bytes) {
  const size_t offset = Allocate(bytes.size());
  bytes.copy(&memory_[offset], bytes.size());
  return kGuestBase + offset;
}

uint16_t FrontEnd::Offer(size_t queue, const std::vector<std::string>& readable,
                         uint32_t writable_bytes) {
  std::vector<Descriptor> descriptors;
  descriptors.reserve(readable.size() + 1);
  for (const std::string& part : readable) {
    descriptors.push_back({Store(part), static_cast<uint32_t>(part.size()), Descriptor::kNext,
                           static_cast<uint16_t>(descriptors.size() + 1)});
  }
  const uint64_t writable = Store(std::string(writable_bytes, '?'));
  descriptors.push_back({writable, writable_bytes, Descriptor::kWrite, 0});
  const uint16_t head = OfferDescriptors(queue, std::move(descriptors));
  rings_.at(queue).writable_by_head[head] = writable;
  return head;
}

uint16_t FrontEnd::OfferDescriptors(size_t queue, std::vector<Descriptor> descriptors) {
  Ring& ring = rings_.at(queue);
  if (ring.next_descriptor + descriptors.size() > kQueueSize) ring.next_descriptor = 0;
  const uint16_t head = ring.next_descriptor;
  for (Descriptor& descriptor : descriptors) {
    descriptor.next += head;
    std::memcpy(&memory_[ring.descriptors + ring.next_descriptor++ * sizeof descriptor],
                &descriptor, sizeof descriptor);
  }
  ring.writable_by_head.erase(head);
  Word(ring.available, 2 + Word(ring.available, 1) % kQueueSize) = head;
  ++Word(ring.available, 1);
  Kick(queue);
  return head;
}

void FrontEnd::Kick(size_t queue) { eventfd_write(rings_.at(queue).kick.get(), 1); }

bool FrontEnd::HasUsed(size_t queue) const {
  const Ring& ring = rings_.at(queue);
  return Word(ring.used, 1) != ring.next_used;
}

FrontEnd::Used FrontEnd::AwaitUsed(size_t queue) {
  Ring& ring = rings_.at(queue);
  // As a driver does, it looks at the ring only once it is called.
  if (!HasUsed(queue)) {
    eventfd_t calls = 0;
    while (!HasUsed(queue) || eventfd_read(ring.call.get(), &calls) != 0) {
      Require(!end_, "the connection lasts until a request is used");
      loop_.RunOnce();
    }
  }
  const auto [head, bytes] = StructOf<std::array<uint32_t, 2>>(
      {&memory_[ring.used + 4 + ring.next_used++ % kQueueSize * 8], 8});
  Used used = {static_cast<uint16_t>(head)};
  if (ring.writable_by_head.contains(used.head))
    used.written.assign(&memory_[ring.writable_by_head.at(used.head) - kGuestBase], bytes);
  return used;
}

}  // namespace diskfarm::guest
