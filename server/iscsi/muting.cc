// A connection whose cable is out.
//
// Only the target's side can be cut: the host's TCP still delivers, and its data waits in the
// socket. Over a real cable, what a host had sent on a connection that it then gave up would never
// arrive. So the end of such a connection has to be found behind that data, before any of it runs.
#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "server/iscsi/connection.h"

namespace diskfarm::iscsi {
namespace {

// Asio cannot wait for a hang-up alone while there is data to read.
constexpr Duration kBetweenLooksWhileMuted = std::chrono::milliseconds(100);
constexpr Duration kBetweenLooksAtAProbe = std::chrono::milliseconds(1);
constexpr Duration kLongestProbe = std::chrono::seconds(1);
// With less unread, the receive window is open, and a FIN has got through.
constexpr int kBytesThatMayHideAClose = 16 << 10;

bool HasHungUp(int descriptor) {
  pollfd watched = {.fd = descriptor, .events = POLLRDHUP};
  return poll(&watched, 1, 0) > 0;
}

// `queue` is SIOCINQ for what is unread, or SIOCOUTQ for what the peer has not acknowledged.
int BytesInQueue(int descriptor, unsigned queue) {
  int bytes = 0;
  return ioctl(descriptor, queue, &bytes) == 0 ? bytes : 0;
}

}  // namespace

void Connection::Mute() {
  if (!stream_ || is_muted()) return;
  cable_ = Cable::kOut;
  LookAtPeerSoon();
  last_chance_.reset();
}

void Connection::Unmute() {
  if (!is_muted()) return;
  const std::shared_ptr<Connection> kept = shared_from_this();
  if (HasHungUp(descriptor())) return Close();
  if (closing_ || BytesInQueue(descriptor(), SIOCINQ) < kBytesThatMayHideAClose) return GoOn();
  // A FIN may be stuck in the host behind its data. A socket that is closed answers any byte with a
  // reset, and one that is open acknowledges it.
  if (output_.empty()) SendProbe();
  if (output_.empty()) return GoOn();
  cable_ = Cable::kProbing;
  probe_deadline_ = lane().Now() + kLongestProbe;
  LookAtPeerSoon();
  Flush();
}

void Connection::LookAtPeerSoon() {
  next_look_at_peer_ = lane().After(is_muted() ? kBetweenLooksWhileMuted : kBetweenLooksAtAProbe,
                                    [self = shared_from_this()] { self->LookAtPeer(); });
}

void Connection::LookAtPeer() {
  const bool probe_is_over =
      cable_ == Cable::kProbing &&
      (BytesInQueue(descriptor(), SIOCOUTQ) == 0 || lane().Now() >= probe_deadline_);
  if (HasHungUp(descriptor())) return Close();
  probe_is_over ? GoOn() : LookAtPeerSoon();
}

void Connection::GoOn() {
  cable_ = Cable::kIn;
  next_look_at_peer_.reset();
  if (closing_) Linger();
  if (std::exchange(is_parked_, false)) lane().Post(Resume());
  Flush();
}

// It may stay so for long, and keeps no memory that the namespace's other paths could use.
void Connection::Park() {
  is_parked_ = true;
  flow_.StopWaiting();
  ResizeInput(std::max(own_input_bytes_, input_end_ - input_begin_));
}

}  // namespace diskfarm::iscsi
