#include "clients/guest/link/link.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstring>

#include "base/require.h"

namespace diskfarm::guest {
namespace {

struct FrameHeader {
  MessageType type;
  uint32_t id;
  uint32_t length;
};

constexpr size_t kReadBytes = 64 << 10;
// More than a pipe can hold.
constexpr size_t kMaxDrainBytes = 2 << 20;

bool WouldBlock() { return errno == EAGAIN || errno == EINTR; }

bool IsBlocking(int fd) { return (fcntl(fd, F_GETFL) & O_NONBLOCK) == 0; }

// A pipe that poll() calls writable has room for PIPE_BUF bytes only.
size_t SafeWriteBytes(int fd) {
  struct stat file {};
  return IsBlocking(fd) && fstat(fd, &file) == 0 && !S_ISREG(file.st_mode) ? PIPE_BUF : SIZE_MAX;
}

}  // namespace

Link::Link(PollLoop& loop, Fd wire, Receiver receiver)
    : loop_(loop),
      wire_(std::move(wire)),
      receiver_(std::move(receiver)),
      wire_watch_(loop.Add(wire_.get(), POLLIN, [this] { OnWire(); })) {}

void Link::Send(MessageType type, uint32_t id, std::string_view payload) {
  Require(payload.size() <= kMaxMessageBytes, "a message on the link is within its limit");
  if (closed()) return;
  const FrameHeader header = {type, id, static_cast<uint32_t>(payload.size())};
  outgoing_.append(reinterpret_cast<const char*>(&header), sizeof header).append(payload);
  WriteWire();
}

void Link::WriteWire() {
  while (!outgoing_.empty()) {
    const ssize_t written = write(wire_.get(), outgoing_.data(), outgoing_.size());
    if (written < 0 && WouldBlock()) break;
    // After a failure, what the other end has sent can still be read.
    outgoing_.erase(0, written < 0 ? outgoing_.size() : written);
  }
  wire_watch_->events = outgoing_.empty() ? POLLIN : POLLIN | POLLOUT;
}

void Link::OnWire() {
  WriteWire();
  std::array<char, kReadBytes> buffer;
  const ssize_t got = read(wire_.get(), buffer.data(), buffer.size());
  if (got < 0 && WouldBlock()) return;
  if (got <= 0) return wire_watch_.reset();
  incoming_.append(buffer.data(), got);

  std::string_view rest = incoming_;
  for (FrameHeader header{}; !closed() && rest.size() >= sizeof header;) {
    std::memcpy(&header, rest.data(), sizeof header);
    if (header.length > kMaxMessageBytes) return wire_watch_.reset();
    if (rest.size() - sizeof header < header.length) break;
    Dispatch(header.type, header.id, rest.substr(sizeof header, header.length));
    rest.remove_prefix(sizeof header + header.length);
  }
  incoming_.erase(0, incoming_.size() - rest.size());
}

void Link::Dispatch(MessageType type, uint32_t id, std::string_view payload) {
  if (type == MessageType::kData) {
    OnData(id, payload);
  } else if (type == MessageType::kEnd) {
    if (!sinks_.contains(id)) return;
    sinks_.at(id).has_ended = true;
    NotePassedOn(id, 0);
  } else if (type == MessageType::kCredit) {
    uint32_t bytes = 0;
    if (!sources_.contains(id) || payload.size() != sizeof bytes) return;
    std::memcpy(&bytes, payload.data(), sizeof bytes);
    Source& source = sources_.at(id);
    source.credit = std::min<int64_t>(source.credit + bytes, kWindowBytes);
    if (source.credit > 0) source.watch->events = POLLIN;
  } else if (type == MessageType::kRefuse) {
    sources_.erase(id);
  } else {
    receiver_(type, id, payload);
  }
}

void Link::SendFrom(uint32_t stream, Fd source, Filter filter) {
  auto watch = loop_.Add(source.get(), POLLIN, [this, stream] { ReadSource(stream); });
  sources_[stream] = {std::move(source), std::move(filter), std::move(watch)};
}

size_t Link::ReadSource(uint32_t stream) {
  Source& source = sources_.at(stream);
  std::array<char, kReadBytes> buffer;
  const ssize_t got = read(source.fd.get(), buffer.data(), buffer.size());
  if (got < 0 && WouldBlock()) return 0;
  if (got <= 0) {
    StopSending(stream);
    return 0;
  }
  const std::string_view data(buffer.data(), got);
  if (source.filter && !source.filter(data)) return 0;
  source.credit -= got;
  if (source.credit <= 0) source.watch->events = 0;
  Send(MessageType::kData, stream, data);
  return got;
}

void Link::Drain(uint32_t stream) {
  for (size_t drained = 0; drained < kMaxDrainBytes && sources_.contains(stream);) {
    const size_t sent = ReadSource(stream);
    if (sent == 0) return;
    drained += sent;
  }
}

void Link::StopSending(uint32_t stream) {
  if (sources_.erase(stream) > 0) Send(MessageType::kEnd, stream);
}

void Link::ReceiveInto(uint32_t stream, Fd sink) {
  Sink& added = sinks_[stream] = {};
  added.watch = loop_.Add(sink.get(), 0, [this, stream] { WriteSink(stream); });
  added.write_bytes = SafeWriteBytes(sink.get());
  added.fd = std::move(sink);
}

void Link::ReceiveWith(uint32_t stream, Consumer consumer) {
  sinks_[stream] = {.consumer = std::move(consumer)};
}

void Link::StopReceiving(uint32_t stream) {
  if (sinks_.erase(stream) > 0) Send(MessageType::kRefuse, stream);
}

bool Link::HasUnwritten(uint32_t stream) const {
  const auto found = sinks_.find(stream);
  return found != sinks_.end() && !found->second.unwritten.empty();
}

void Link::OnData(uint32_t stream, std::string_view data) {
  if (!sinks_.contains(stream) || data.empty()) return;
  Sink& sink = sinks_.at(stream);
  if (sink.consumer) {
    sink.consumer(data);
    return NotePassedOn(stream, data.size());
  }
  if (sink.unwritten.size() > 2 * (kWindowBytes + kMaxDrainBytes)) return wire_watch_.reset();
  sink.unwritten.append(data);
  sink.watch->events = POLLOUT;
}

void Link::WriteSink(uint32_t stream) {
  Sink& sink = sinks_.at(stream);
  const ssize_t written = write(sink.fd.get(), sink.unwritten.data(),
                                std::min(sink.unwritten.size(), sink.write_bytes));
  if (written < 0 && WouldBlock()) return;
  if (written < 0) {
    if (sink_error_ == 0 && errno != EPIPE && errno != ECONNRESET) sink_error_ = errno;
    return StopReceiving(stream);
  }
  sink.unwritten.erase(0, written);
  if (sink.unwritten.empty()) sink.watch->events = 0;
  NotePassedOn(stream, written);
}

void Link::NotePassedOn(uint32_t stream, size_t bytes) {
  Sink& sink = sinks_.at(stream);
  sink.uncredited += bytes;
  if (sink.has_ended && sink.unwritten.empty()) {
    // A tunnel's socket stays open for its other direction.
    if (stream >= kFirstTunnelStream) shutdown(sink.fd.get(), SHUT_WR);
    sinks_.erase(stream);
  } else if (sink.uncredited >= kWindowBytes / 4) {
    const auto credit = static_cast<uint32_t>(std::exchange(sink.uncredited, 0));
    Send(MessageType::kCredit, stream, {reinterpret_cast<const char*>(&credit), sizeof credit});
  }
}

}  // namespace diskfarm::guest
