#include "server/iscsi/connection.h"

#include <sys/socket.h>

#include <asio/generic/stream_protocol.hpp>
#include <asio/io_context.hpp>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "server/runtime/log.h"

namespace diskfarm::iscsi {
namespace {

constexpr size_t kMostInputBytes = 1 << 20;
constexpr size_t kMaxParts = 256;
constexpr Duration kKeepIdleInput = std::chrono::milliseconds(100);
constexpr Duration kLinger = std::chrono::seconds(5);

}  // namespace

struct Connection::Stream {
  explicit Stream(asio::io_context& context) : socket(context) {}

  asio::basic_stream_socket<asio::generic::stream_protocol, asio::io_context::executor_type> socket;
};

Connection::Connection(server::FlowControl flow, Socket socket, size_t input_bytes)
    : flow_(std::move(flow)),
      socket_(std::move(socket)),
      own_input_bytes_(input_bytes),
      input_(input_bytes),
      input_memory_(flow_.shares().buffers->Take(0)) {
  stream_ = std::make_unique<Stream>(lane().loop().context());
  std::error_code error;
  stream_->socket.assign({AF_INET, IPPROTO_TCP}, socket_.descriptor.get(), error);
  if (!error) socket_.descriptor.Release();  // Otherwise the first read fails, which closes it.
}

Connection::~Connection() = default;

int Connection::descriptor() const { return stream_->socket.native_handle(); }

Callback<> Connection::Resume() {
  return [self = shared_from_this()] { self->Receive(); };
}

void Connection::AskAgain() {
  if (!flow_.awaits_ticket()) return;
  lane().Post(Resume());
  flow_.StopWaiting();
}

void Connection::Receive() {
  lane().loop().AssertHeld();
  if (cable_ != Cable::kIn) return Park();
  const bool flush_was_posted = std::exchange(will_flush_, true);
  size_t needed = 0;
  for (server::FlowControl::Turn turn(flow_);
       !closing_ && !is_muted() && !flow_.awaits_ticket() && needed == 0 && turn.GoesOn();) {
    needed = TakePdu(turn);
  }
  will_flush_ = flush_was_posted;
  Flush();
  if (closing_ || flow_.awaits_ticket()) return;
  paused_ = needed == 0 && flow_.unsent_bytes() >= flow_.UnsentLimit();
  if (paused_) return;
  if (needed == 0) return lane().Post(Resume());
  if (MakeRoomFor(needed)) ReadMore(needed);
}

bool Connection::MakeRoomFor(size_t needed) {
  Share& buffers = *flow_.shares().buffers;
  const bool was_filled = input_end_ == input_.size();
  if (needed <= own_input_bytes_ && (std::exchange(is_idle_, false) || buffers.has_waiters())) {
    ResizeInput(own_input_bytes_);
    return true;
  }
  // A read that filled the buffer shows that a larger one would save system calls.
  const bool has_plenty = buffers.used() < buffers.most() / 2 && !buffers.has_waiters();
  const size_t wanted = was_filled && has_plenty ? std::min(2 * input_.size(), kMostInputBytes) : 0;
  for (const size_t size : {std::max(wanted, needed), needed}) {
    if (size <= input_.size()) return true;
    if (!buffers.HasRoom({size - input_.size()})) continue;
    ResizeInput(size);
    return true;
  }
  // Connections that kept what they have while they wait could all wait for each other.
  ResizeInput(std::max(own_input_bytes_, input_end_ - input_begin_));
  growth_.Start(buffers, {.amount = needed - input_.size(), .stretches = true}, lane(),
                [self = shared_from_this(), needed](Charge /*room*/) {
                  self->ResizeInput(needed);
                  self->ReadMore(needed);
                });
  return false;
}

void Connection::ResizeInput(size_t bytes) {
  if (bytes == input_.size()) return;
  Bytes resized(bytes);
  input_end_ -= input_begin_;
  std::memcpy(resized.data(), input_.data() + std::exchange(input_begin_, 0), input_end_);
  input_.swap(resized);
  input_memory_.Resize(bytes - own_input_bytes_);
  bytes > own_input_bytes_ ? ShrinkInputWhenIdle() : idle_check_.reset();
}

// The read that is under way has the buffer, and so must end first.
void Connection::ShrinkInputWhenIdle() {
  idle_check_ = lane().After(kKeepIdleInput, [this] {
    ShrinkInputWhenIdle();
    if (std::exchange(has_read_, false) || !is_reading_ ||
        input_end_ - input_begin_ >= kHeaderBytes)
      return;
    is_idle_ = true;
    std::error_code ignored;
    stream_->socket.cancel(ignored);
  });
}

void Connection::ReadMore(size_t needed) {
  if (input_begin_ == input_end_ || input_begin_ + needed > input_.size()) {
    std::memmove(input_.data(), input_.data() + input_begin_, input_end_ - input_begin_);
    input_end_ -= std::exchange(input_begin_, 0);
  }
  // While others wait for a buffer, it reads no further than it must, and can then give its own up.
  const bool is_wanted = needed > own_input_bytes_ && flow_.shares().buffers->has_waiters();
  const size_t end = is_wanted ? input_begin_ + needed : input_.size();
  is_reading_ = true;
  stream_->socket.async_read_some(
      asio::buffer(input_.data() + input_end_, end - input_end_),
      lane().InTurn([self = shared_from_this()](std::error_code error, size_t bytes) {
        self->is_reading_ = false;
        if (error && error != asio::error::operation_aborted) return self->Close();
        self->has_read_ = true;
        self->input_end_ += bytes;
        self->flow_.BeginBatch();
        self->Receive();
      }));
}

size_t Connection::TakePdu(server::FlowControl::Turn& turn) {
  const ByteView input = ByteView(input_).subspan(input_begin_, input_end_ - input_begin_);
  if (input.size() < kHeaderBytes) return kHeaderBytes;
  Pdu pdu;
  std::memcpy(pdu.header.bytes.data(), input.data(), kHeaderBytes);
  const size_t headers = kHeaderBytes + pdu.header.extra_header_bytes();
  const size_t data_at = headers + (framing_.header_digest ? kDigestBytes : 0);
  if (input.size() < data_at) return data_at;
  const size_t length = pdu.header.data_bytes();
  if (framing_.header_digest &&
      ByteView(Digest(input.first(headers))) != input.subspan(headers, kDigestBytes)) {
    Close(
        "a header digest is wrong");  // Its lengths cannot be trusted, so the next PDU is lost too.
    return 0;
  }
  if (length > framing_.max_data_bytes) {
    Close(absl::StrCat("a PDU has ", length, " bytes of data, over the limit of ",
                       framing_.max_data_bytes));
    return 0;
  }
  const bool has_digest = framing_.data_digest && length > 0;
  const size_t digest_at = data_at + Padded(length);
  const size_t size = digest_at + (has_digest ? kDigestBytes : 0);
  if (input.size() < size) return size;
  pdu.extra_headers = input.subspan(kHeaderBytes, headers - kHeaderBytes);
  pdu.data = input.subspan(data_at, length);
  pdu.data_is_intact = !has_digest || ByteView(Digest(input.subspan(data_at, Padded(length)))) ==
                                          input.subspan(digest_at, kDigestBytes);
  if (!OnPdu(pdu)) return 0;
  input_begin_ += size;
  pdu.header.opcode() == Opcode::kFunction ? turn.CountFunction() : turn.CountCommand();
  return 0;
}

void Connection::Send(const Header& header, ByteView data) {
  if (data.empty()) return Send(header, nullptr, {});
  const auto copy = std::make_shared<const Bytes>(ToBytes(data));
  Send(header, copy, *copy);
}

void Connection::Send(const Header& header, std::shared_ptr<const Bytes> owner, ByteView data) {
  if (!stream_ || (closing_ && is_muted())) return;
  Outgoing& out = output_.emplace_back();
  std::memcpy(out.head.data(), header.bytes.data(), kHeaderBytes);
  StoreBig(out.head, 5, 3, data.size());
  if (framing_.header_digest) {
    std::memcpy(&out.head[kHeaderBytes], Digest(ByteView(out.head).first(kHeaderBytes)).data(),
                kDigestBytes);
    if (std::exchange(spoils_header_digest_, false)) out.head[kHeaderBytes] ^= 0xFF;
    out.head_bytes += kDigestBytes;
  }
  out.owner = std::move(owner);
  out.data = data;
  out.tail_bytes = Padded(data.size()) - data.size();
  if (framing_.data_digest && !data.empty()) {
    std::memcpy(&out.tail[out.tail_bytes], Digest(data).data(), kDigestBytes);
    if (std::exchange(spoils_data_digest_, false)) out.tail[out.tail_bytes] ^= 0xFF;
    out.tail_bytes += kDigestBytes;
  }
  flow_.NoteQueued(out.size());
  if (std::exchange(will_flush_, true)) return;
  lane().Post([self = shared_from_this()] {
    self->will_flush_ = false;
    self->Flush();
  });
}

void Connection::Flush() {
  if (is_muted()) return flow_.Settle();
  while (stream_ && !awaits_room_ && !output_.empty()) {
    SendSome();
  }
  if (closing_ && output_.empty()) return Close();
  flow_.Settle();
  if (paused_ && flow_.unsent_bytes() < flow_.UnsentLimit() / 2) {
    paused_ = false;
    lane().Post(Resume());
  }
}

void Connection::SendSome() {
  std::array<iovec, kMaxParts> parts;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  msghdr message = {.msg_iov = parts.data()};
  size_t skip = first_sent_;
  for (auto out = output_.begin(); out != output_.end() && message.msg_iovlen + 3 <= kMaxParts;
       ++out) {
    for (const ByteView part : out->parts()) {
      if (skip < part.size())
        parts[message.msg_iovlen++] = {const_cast<uint8_t*>(part.data()) + skip,
                                       part.size() - skip};
      skip -= std::min(skip, part.size());
    }
  }
  const ssize_t sent = sendmsg(descriptor(), &message, MSG_NOSIGNAL | MSG_DONTWAIT);
  if (sent < 0 && errno == EAGAIN) {
    awaits_room_ = true;
    stream_->socket.async_wait(asio::socket_base::wait_write,
                               lane().InTurn([self = shared_from_this()](std::error_code error) {
                                 self->awaits_room_ = false;
                                 const bool goes_on =
                                     !error || error == asio::error::operation_aborted;
                                 goes_on ? self->Flush() : self->Close();
                               }));
  } else if (sent < 0 && errno != EINTR) {
    Close();
  } else if (sent > 0) {
    flow_.NoteSent(sent);
    for (first_sent_ += sent; !output_.empty() && first_sent_ >= output_.front().size();
         output_.pop_front()) {
      first_sent_ -= output_.front().size();
    }
  }
}

void Connection::CloseGracefully() {
  if (std::exchange(closing_, true)) return;
  const std::shared_ptr<Connection> self = shared_from_this();
  flow_.StopWaiting();
  // What waits behind a pulled cable ends with its connection. Or else a host would hear of a write
  // that a power cut has lost since, and not send it again.
  is_muted() ? DropOutput() : Linger();
  Flush();
}

void Connection::DropOutput() {
  output_.clear();
  first_sent_ = 0;
  flow_.NoteSent(flow_.unsent_bytes());
}

void Connection::Linger() {
  last_chance_ = lane().After(kLinger, [self = shared_from_this()] { self->Close(); });
}

void Connection::Close(absl::string_view reason) {
  if (!stream_) return;
  if (!reason.empty())
    server::LogClientWarning(
        absl::StrCat("iSCSI connection from ", socket_.peer.ToString(), " closed: ", reason));
  closing_ = true;
  cable_ = Cable::kIn;
  stream_.reset();
  DropOutput();
  flow_.Settle();
  lane().Post([self = shared_from_this()] { self->OnClosed(); });
  last_chance_.reset();
  next_look_at_peer_.reset();
  idle_check_.reset();
  growth_.Cancel();
  flow_.StopWaiting();
}

Socket Connection::Release() {
  Flush();
  std::error_code ignored;
  if (stream_) socket_.descriptor = server::Descriptor(stream_->socket.release(ignored));
  closing_ = true;
  cable_ = Cable::kIn;
  next_look_at_peer_.reset();
  idle_check_.reset();
  stream_.reset();
  return std::move(socket_);
}

}  // namespace diskfarm::iscsi
