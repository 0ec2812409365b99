#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "clients/guest/link/messages.h"
#include "clients/guest/link/poll_loop.h"

namespace diskfarm::guest {

// One end of the byte stream between the CLI and the guest's init. It carries messages, and any
// number of one-way streams. Each stream has a window, so one that is not read holds up no other.
// The other end is not trusted: whatever breaks the protocol closes the link.
class Link {
 public:
  static constexpr size_t kMaxMessageBytes = 16 << 20;
  static constexpr size_t kWindowBytes = 256 << 10;

  using Receiver = std::function<void(MessageType type, uint32_t id, std::string_view payload)>;
  using Consumer = std::function<void(std::string_view data)>;
  // Sees data before it is sent, and returns false to drop it.
  using Filter = std::function<bool(std::string_view data)>;

  // `wire` may be blocking, if the other end always reads.
  Link(PollLoop& loop, Fd wire, Receiver receiver);

  bool closed() const { return wire_watch_ == nullptr; }
  void Send(MessageType type, uint32_t id, std::string_view payload = "");

  // Sends what `source` gives as a stream, until its end or until the receiver refuses more; then
  // it is closed.
  void SendFrom(uint32_t stream, Fd source, Filter filter = nullptr);
  // Sends what a stream's non-blocking source holds now, even beyond the window.
  void Drain(uint32_t stream);
  // Ends a stream early.
  void StopSending(uint32_t stream);

  // Writes a stream to `sink`, which may be blocking, and closes that at the stream's end. A sink
  // that fails refuses the stream, as a closed pipe would.
  void ReceiveInto(uint32_t stream, Fd sink);
  void ReceiveWith(uint32_t stream, Consumer consumer);
  // Refuses the rest of a stream, and drops what its sink has yet to take.
  void StopReceiving(uint32_t stream);
  // Whether the stream has data that its sink has yet to take.
  bool HasUnwritten(uint32_t stream) const;
  // The errno of the first sink that failed for another reason than a reader that has left.
  int sink_error() const { return sink_error_; }

 private:
  struct Source {
    Fd fd;
    Filter filter;
    std::shared_ptr<PollLoop::Watch> watch;
    int64_t credit = kWindowBytes;
  };
  struct Sink {
    Fd fd;
    Consumer consumer;
    std::shared_ptr<PollLoop::Watch> watch;
    size_t write_bytes = 0;  // The most that one write takes without blocking.
    std::string unwritten;
    size_t uncredited = 0;
    bool has_ended = false;
  };

  void OnWire();
  void WriteWire();
  void Dispatch(MessageType type, uint32_t id, std::string_view payload);
  // Returns how many bytes it has sent.
  size_t ReadSource(uint32_t stream);
  void OnData(uint32_t stream, std::string_view data);
  void WriteSink(uint32_t stream);
  // Gives credit for `bytes`, and closes a sink that is done.
  void NotePassedOn(uint32_t stream, size_t bytes);

  PollLoop& loop_;
  const Fd wire_;
  const Receiver receiver_;
  std::shared_ptr<PollLoop::Watch> wire_watch_;
  std::string incoming_;
  std::string outgoing_;
  std::map<uint32_t, Source> sources_;
  std::map<uint32_t, Sink> sinks_;
  int sink_error_ = 0;
};

}  // namespace diskfarm::guest
