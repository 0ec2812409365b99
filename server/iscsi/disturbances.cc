// What a session does when a test silences its port, or has the target misbehave.
#include "server/iscsi/session.h"

namespace diskfarm::iscsi {
namespace {

constexpr Duration kBetweenLooksAtALogin = std::chrono::milliseconds(5);

// RFC 7143, 11.9.
constexpr size_t kAsyncEventAt = 36;
constexpr size_t kParameter3At = 42;
constexpr uint8_t kRequestsLogout = 1;

}  // namespace

void Session::JoinLink() {
  const std::weak_ptr<Session> weak = SharedAs<Session>();
  const auto disturb = [weak](const server::Disturbance& disturbance) {
    const std::shared_ptr<Session> self = weak.lock();
    return self && self->Disturb(disturbance);
  };
  on_link_ = link().AddSession({name_, disturb}, [weak] {
    if (const std::shared_ptr<Session> self = weak.lock()) self->FollowLink();
  });
  FollowLink();
}

void Session::FollowLink() {
  next_look_at_login_.reset();
  if (link().is_silent()) return Mute();
  if (!is_muted()) return;
  // A host that logs in again has given this session up, and what that has sent must not run
  // before the login reinstates it (6.3.5). If the login fails instead, the session goes on.
  if (nexus_->attached() && link().HasHeldLogin(name_.initiator)) {
    next_look_at_login_ =
        lane().After(kBetweenLooksAtALogin, [self = SharedAs<Session>()] { self->FollowLink(); });
    return;
  }
  Unmute();
  if (!closing()) SolicitWaiting();
}

bool Session::Disturb(const server::Disturbance& disturbance) {
  if (closing()) return false;
  switch (disturbance.kind) {
    case server::Disturbance::Kind::kLogout:
      AskToLogOut(disturbance.patience);
      return true;
    case server::Disturbance::Kind::kBadHeaderDigest:
      return SpoilNextHeaderDigest();
    case server::Disturbance::Kind::kBadDataDigest:
      return SpoilNextDataDigest();
  }
  return false;
}

// 11.9.1. Commands are served meanwhile.
void Session::AskToLogOut(Duration patience) {
  Header message(Opcode::kAsyncMessage, kFinal, kNoTag);
  message.bytes[kAsyncEventAt] = kRequestsLogout;
  StoreBig(message.bytes, kParameter3At, 2,
           static_cast<uint64_t>(std::chrono::ceil<std::chrono::seconds>(patience).count()));
  Send(Numbered(message, true));
  logout_deadline_ = lane().After(patience, [this] {
    const std::shared_ptr<Session> kept = SharedAs<Session>();
    nexus_->Detach();  // Which closes the connection.
  });
}

}  // namespace diskfarm::iscsi
