#pragma once

#include <deque>
#include <memory>
#include <string>

#include "server/iscsi/pdu.h"
#include "server/runtime/flow_control.h"
#include "server/runtime/socket.h"

namespace diskfarm::iscsi {

using server::Socket;

struct Framing {
  bool header_digest = false;
  bool data_digest = false;
  size_t max_data_bytes = 8192;  // Of a PDU that is received.
};

// Turns a socket into PDUs and back, in one lane. It lives while the socket is open.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  // Its input takes `input_bytes`, and any more from the flow's namespace.
  Connection(server::FlowControl flow, Socket socket, size_t input_bytes);
  virtual ~Connection();

 protected:
  // Returns false if the PDU must wait for the flow's ticket. It then comes again after Resume().
  virtual bool OnPdu(const Pdu& pdu) = 0;
  // Runs once, and never inside a call made by the subclass.
  virtual void OnClosed() {}
  // Sends some PDU that needs no answer, if there is one, for Unmute() to see who is still there.
  virtual void SendProbe() {}

  void StartReading() { Receive(); }
  Callback<> Resume();
  // Ends a wait for a ticket, so that the PDU comes again.
  void AskAgain();
  // Applies from the next PDU in each direction.
  void SetFraming(Framing framing) { framing_ = framing; }

  // All that is sent in one turn of the loop leaves in one system call. `data` lies within `owner`.
  void Send(const Header& header, std::shared_ptr<const Bytes> owner, ByteView data);
  void Send(const Header& header, ByteView data = {});

  // These make one digest wrong, and return false if the framing has no such digest.
  bool SpoilNextHeaderDigest() { return spoils_header_digest_ = framing_.header_digest; }
  bool SpoilNextDataDigest() { return spoils_data_digest_ = framing_.data_digest; }

  // From now on no PDU is taken or sent. A graceful close waits too, but drops what is unsent. It
  // closes by itself only if the peer does.
  void Mute();
  // Goes on where it stopped. If the peer has closed meanwhile, it closes and takes no more PDUs.
  void Unmute();

  // Stops reading, and closes once all is sent or a few seconds have passed.
  void CloseGracefully();
  // Closes at once. A reason is logged.
  void Close(absl::string_view reason = "");
  // Gives up the socket.
  Socket Release();

  server::FlowControl& flow() { return flow_; }
  server::Lane& lane() const { return flow_.lane(); }
  const Socket& socket() const { return socket_; }
  bool closing() const { return closing_; }
  bool is_muted() const { return cable_ == Cable::kOut; }
  // Whether it is not reading, for lack of memory or since it was muted.
  bool is_held_back() const {
    return flow_.awaits_ticket() || growth_.is_waiting() || cable_ != Cable::kIn;
  }
  template <typename Derived>
  std::shared_ptr<Derived> SharedAs() {
    return std::static_pointer_cast<Derived>(shared_from_this());
  }

 private:
  struct Outgoing {
    std::array<ByteView, 3> parts() const {
      return {ByteView(head).first(head_bytes), data, ByteView(tail).first(tail_bytes)};
    }
    size_t size() const { return head_bytes + data.size() + tail_bytes; }

    std::array<uint8_t, kHeaderBytes + kDigestBytes> head{};
    std::array<uint8_t, 3 + kDigestBytes> tail{};
    uint8_t head_bytes = kHeaderBytes;
    uint8_t tail_bytes = 0;
    std::shared_ptr<const Bytes> owner;
    ByteView data;
  };
  struct Stream;
  enum class Cable {
    kIn,
    kOut,
    kProbing,  // It sends again, but takes nothing until it knows that the peer is there.
  };

  // connection.cc
  int descriptor() const;
  void Receive();
  // Handles the first PDU if all of it is here. Otherwise returns how many bytes it must have.
  size_t TakePdu(server::FlowControl::Turn& turn);
  // Makes room for a PDU of `needed` bytes, or returns false and waits for that.
  bool MakeRoomFor(size_t needed);
  void ResizeInput(size_t bytes);
  void ShrinkInputWhenIdle();
  void ReadMore(size_t needed);
  void Flush();
  void SendSome();
  void DropOutput();
  void Linger();

  // muting.cc
  void LookAtPeerSoon();
  void LookAtPeer();
  void GoOn();
  // Ends a Receive() that GoOn() is to take up.
  void Park();

  server::FlowControl flow_;
  Socket socket_;
  std::unique_ptr<Stream> stream_;  // Null once closed.
  Framing framing_;
  const size_t own_input_bytes_;
  Bytes input_;
  Charge input_memory_;  // Past its own.
  server::ShareWait growth_;
  std::unique_ptr<Timer> idle_check_;
  bool is_reading_ = false;
  bool has_read_ = false;  // Since the last such check.
  bool is_idle_ = false;
  size_t input_begin_ = 0;
  size_t input_end_ = 0;
  std::deque<Outgoing> output_;
  size_t first_sent_ = 0;  // Bytes of the first PDU of the output.
  bool will_flush_ = false;
  bool awaits_room_ = false;
  bool paused_ = false;
  bool closing_ = false;
  std::unique_ptr<Timer> last_chance_;
  bool spoils_header_digest_ = false;
  bool spoils_data_digest_ = false;
  Cable cable_ = Cable::kIn;  // In once it is closed.
  bool is_parked_ = false;
  Instant probe_deadline_{};
  std::unique_ptr<Timer> next_look_at_peer_;  // Keeps it alive while the cable is not in.
};

}  // namespace diskfarm::iscsi
