#include "clients/guest/device/vhost_user.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"

namespace diskfarm::guest {
namespace {

// Indirect descriptors, the protocol's own features, and virtio 1.
constexpr uint64_t kTransportFeatures = 1ULL << 28 | 1ULL << 30 | 1ULL << 32;
// MQ, REPLY_ACK and BACKEND_REQ. User Mode Linux needs the last for its interrupt.
constexpr uint64_t kProtocolFeatures = 1 << 0 | 1 << 3 | 1 << 5;
// User Mode Linux needs this too, and QEMU warns if it is offered. The first claims a connection
// before it asks for features, and the second afterwards.
constexpr uint64_t kConfigFeature = 1 << 9;

// In the 64 bits that name the ring of a descriptor.
constexpr uint64_t kRingIndexMask = 0xFF;

struct RingState {
  uint32_t index;
  uint32_t number;
};

struct RingAddresses {
  uint32_t index;
  uint32_t flags;
  uint64_t descriptors;
  uint64_t used;
  uint64_t available;
  uint64_t log;
};

struct ConfigRange {
  uint32_t offset;
  uint32_t bytes;
  uint32_t flags;
};

absl::Status Malformed(const VhostMessage& message) {
  return absl::InvalidArgumentError(absl::StrCat(
      "vhost-user request ", static_cast<uint32_t>(message.header.request), " is malformed"));
}

// A descriptor that the front end shares must not be able to block this thread.
Fd TakeNonBlocking(VhostMessage& message) {
  if (message.files.empty()) return {};
  const int file = message.files[0].get();
  fcntl(file, F_SETFL, fcntl(file, F_GETFL) | O_NONBLOCK);
  return std::move(message.files[0]);
}

}  // namespace

VhostUser::VhostUser(PollLoop& loop, Fd socket, VirtioDevice& device,
                     std::function<void(const absl::Status&)> on_end)
    : loop_(loop),
      socket_(std::move(socket)),
      device_(device),
      on_end_(std::move(on_end)),
      watch_(loop.Add(socket_.get(), POLLIN, [this] { OnReadable(); })),
      rings_(device.queue_count()) {}

VhostUser::~VhostUser() { StopAll(); }

void VhostUser::OnReadable() {
  absl::StatusOr<std::optional<VhostMessage>> message = reader_.Read(socket_.get());
  if (!message.ok())
    return End(absl::IsOutOfRange(message.status()) ? absl::OkStatus() : message.status());
  if (!message->has_value()) return;
  absl::Status status = Serve(**message);
  status.Update(CheckQueues());
  if (!status.ok()) End(status);
}

absl::Status VhostUser::Serve(VhostMessage& message) {
  DISKFARM_ASSIGN_OR_RETURN(std::optional<std::string> payload, Handle(message));
  if (!payload && (message.header.flags & VhostHeader::kNeedsReply) == 0) return absl::OkStatus();
  if (!payload) payload = std::string(BytesOf(uint64_t{0}));
  const VhostHeader header = {message.header.request, VhostHeader::kVersion | VhostHeader::kIsReply,
                              static_cast<uint32_t>(payload->size())};
  const std::string reply = absl::StrCat(BytesOf(header), *payload);
  const ssize_t sent = send(socket_.get(), reply.data(), reply.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent == static_cast<ssize_t>(reply.size()) || (sent < 0 && errno == EPIPE))
    return absl::OkStatus();
  return absl::InvalidArgumentError("the front end does not read its vhost-user replies");
}

VhostUser::Reply VhostUser::Handle(VhostMessage& message) {
  switch (message.header.request) {
    case VhostRequest::kGetFeatures:
      return std::string(BytesOf(kTransportFeatures | device_.Features()));
    case VhostRequest::kGetProtocolFeatures:
      return std::string(BytesOf(kProtocolFeatures | (has_owner_ ? kConfigFeature : 0)));
    case VhostRequest::kGetQueueCount:
      return std::string(BytesOf<uint64_t>(rings_.size()));
    case VhostRequest::kGetConfig:
      return GetConfig(message);
    case VhostRequest::kSetFeatures:  // No feature that is offered changes what a device does.
    case VhostRequest::kSetProtocolFeatures:
    case VhostRequest::kSetConfig:
      return std::nullopt;
    case VhostRequest::kSetOwner:
      has_owner_ = true;
      return std::nullopt;
    case VhostRequest::kResetOwner:
      StopAll();
      return std::nullopt;
    case VhostRequest::kSetBackEndChannel:
      back_end_channel_ = TakeNonBlocking(message);
      return std::nullopt;
    case VhostRequest::kSetMemoryTable:
      DISKFARM_RETURN_IF_ERROR(SetMemoryTable(message));
      return std::nullopt;
    case VhostRequest::kSetRingSize:
    case VhostRequest::kSetRingAddresses:
    case VhostRequest::kSetRingBase:
    case VhostRequest::kGetRingBase:
    case VhostRequest::kSetRingKick:
    case VhostRequest::kSetRingCall:
    case VhostRequest::kSetRingError:
    case VhostRequest::kSetRingEnabled:
      return HandleForRing(message);
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "vhost-user request ", static_cast<uint32_t>(message.header.request), " is not supported"));
}

VhostUser::Reply VhostUser::HandleForRing(VhostMessage& message) {
  const VhostRequest request = message.header.request;
  const bool names_a_file = request == VhostRequest::kSetRingKick ||
                            request == VhostRequest::kSetRingCall ||
                            request == VhostRequest::kSetRingError;
  const auto state = StructOf<RingState>(message.payload);
  const size_t index = names_a_file ? state.index & kRingIndexMask : state.index;
  const size_t needed =
      request == VhostRequest::kSetRingAddresses ? sizeof(RingAddresses) : sizeof state;
  if (message.payload.size() < needed) return Malformed(message);
  if (index >= rings_.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the front end wants more than the device's ", rings_.size(), " queues"));
  }
  Ring& ring = rings_[index];
  if (request == VhostRequest::kSetRingKick) {
    DISKFARM_RETURN_IF_ERROR(SetKick(index, TakeNonBlocking(message)));
  } else if (request == VhostRequest::kSetRingCall) {
    device_.queue(index).SetCallDescriptor(TakeNonBlocking(message));
  } else if (request == VhostRequest::kSetRingEnabled) {
    ring.enabled = state.number != 0;
    if (!ring.enabled) StopQueue(index);
    DISKFARM_RETURN_IF_ERROR(StartQueue(index));
  } else if (request != VhostRequest::kSetRingError) {
    // The rest leave the ring stopped until it gets a new descriptor for kicks.
    StopQueue(index);
    ring.watch.reset();
    if (request == VhostRequest::kGetRingBase)
      return std::string(BytesOf(RingState{state.index, ring.base}));
    if (request == VhostRequest::kSetRingSize) ring.layout.size = state.number;
    if (request == VhostRequest::kSetRingBase) ring.base = state.number;
    if (request == VhostRequest::kSetRingAddresses) {
      const auto at = StructOf<RingAddresses>(message.payload);
      ring.layout = {ring.layout.size, at.descriptors, at.available, at.used};
    }
  }
  return std::nullopt;
}

VhostUser::Reply VhostUser::GetConfig(const VhostMessage& message) const {
  const auto range = StructOf<ConfigRange>(message.payload);
  if (message.payload.size() != sizeof range + uint64_t{range.bytes}) return Malformed(message);
  const std::string config = device_.Config();
  std::string part = config.substr(std::min<size_t>(range.offset, config.size()));
  part.resize(range.bytes);
  return absl::StrCat(BytesOf(range), part);
}

absl::Status VhostUser::SetMemoryTable(const VhostMessage& message) {
  const absl::string_view payload = message.payload;
  const size_t count = StructOf<uint32_t>(payload);
  constexpr size_t kFirstRegion = 8;
  if (count == 0 || count != message.files.size() ||
      payload.size() < kFirstRegion + count * sizeof(MemoryRegion)) {
    return Malformed(message);
  }
  std::vector<MemoryRegion> regions;
  for (size_t i = 0; i < count; ++i)
    regions.push_back(StructOf<MemoryRegion>(payload.substr(kFirstRegion + i * sizeof regions[0])));
  DISKFARM_ASSIGN_OR_RETURN(memory_, GuestMemory::Map(regions, message.files));
  for (size_t i = 0; i < rings_.size(); ++i) {
    Virtqueue& queue = device_.queue(i);
    DISKFARM_RETURN_IF_ERROR(queue.running() ? queue.MoveTo(memory_) : StartQueue(i));
  }
  return absl::OkStatus();
}

absl::Status VhostUser::SetKick(size_t index, Fd kick) {
  if (!kick) return absl::InvalidArgumentError("the front end wants a ring to be polled");
  Ring& ring = rings_[index];
  ring.kick = std::move(kick);
  ring.watch = loop_.Add(ring.kick.get(), POLLIN, [this, index] { OnKick(index); });
  return StartQueue(index);
}

absl::Status VhostUser::StartQueue(size_t index) {
  const Ring& ring = rings_[index];
  Virtqueue& queue = device_.queue(index);
  if (queue.running() || !ring.enabled || !ring.watch || !memory_) return absl::OkStatus();
  DISKFARM_RETURN_IF_ERROR(queue.Start(ring.layout, ring.base, memory_));
  device_.OnKick(index);
  return absl::OkStatus();
}

void VhostUser::StopQueue(size_t index) {
  if (!device_.queue(index).running()) return;
  device_.OnStop(index);
  rings_[index].base = device_.queue(index).Stop();
}

void VhostUser::StopAll() {
  for (size_t i = 0; i < rings_.size(); ++i) {
    StopQueue(i);
    rings_[i].watch.reset();
  }
}

void VhostUser::OnKick(size_t index) {
  std::array<uint64_t, 64> counts{};  // One from an eventfd, and any number from a pipe.
  const ssize_t got = read(rings_[index].kick.get(), counts.data(), sizeof counts);
  if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) rings_[index].watch->events = 0;
  device_.OnKick(index);
  if (const absl::Status status = CheckQueues(); !status.ok()) End(status);
}

absl::Status VhostUser::CheckQueues() {
  for (size_t i = 0; i < rings_.size(); ++i) DISKFARM_RETURN_IF_ERROR(device_.queue(i).error());
  return absl::OkStatus();
}

void VhostUser::End(const absl::Status& status) {
  StopAll();
  watch_.reset();
  shutdown(socket_.get(), SHUT_RDWR);
  std::exchange(on_end_, nullptr)(status);
}

}  // namespace diskfarm::guest
