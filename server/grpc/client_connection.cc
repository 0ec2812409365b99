#include "server/grpc/client_connection.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::server {
namespace {

constexpr size_t kIntakesAtOnce = 8;
constexpr size_t kMostStandardCalls = 64;

}  // namespace

std::shared_ptr<void> ClientConnection::PinFor(const std::string& space) const {
  return place_ ? place_->PinFor(space) : nullptr;
}

std::string ClientConnection::LastUser() const {
  const MutexLock lock(mutex_);
  return last_user_;
}

bool ClientConnection::NoteUser(const std::string& space) {
  const MutexLock lock(mutex_);
  return std::exchange(last_user_, space).empty();
}

absl::StatusOr<std::shared_ptr<void>> ClientConnection::HoldFor(NamespaceShares& shares,
                                                                bool lasts) {
  const MutexLock lock(mutex_);
  if (std::shared_ptr<Charge> held = held_.lock()) return held;
  std::optional<Charge> charge =
      shares.grpc_connections->TryTake({.amount = 1, .stretches = !lasts, .overdraws = !lasts});
  if (!charge) {
    return absl::ResourceExhaustedError(
        absl::StrCat("namespace ", shares.name(), " has its share of gRPC connections, ",
                     shares.grpc_connections->used(),
                     "; close some, or give the server more descriptors or memory"));
  }
  const auto held = std::make_shared<Charge>(*std::move(charge));
  held_ = held;
  return held;
}

absl::StatusOr<std::shared_ptr<void>> ClientConnection::CountStandardCall() {
  std::shared_ptr<void> counted(
      nullptr, [self = shared_from_this()](void* /*nothing*/) { --self->standard_calls_; });
  if (++standard_calls_ <= kMostStandardCalls) return counted;
  return absl::ResourceExhaustedError(absl::StrCat("a connection has at most ", kMostStandardCalls,
                                                   " health and reflection calls at once"));
}

void ClientConnection::AwaitIntake(Call& call, uint64_t number,
                                   Callback<std::shared_ptr<void>> read) {
  call.OnCancel([self = shared_from_this(), number] { self->ForgoIntake(number); });
  {
    const MutexLock lock(mutex_);
    unread_.emplace(number, std::move(read));
  }
  StartIntakes();
}

void ClientConnection::ForgoIntake(uint64_t number) {
  mutex_.Lock();
  const auto dropped = unread_.extract(number);  // It goes outside the lock.
  mutex_.Unlock();
}

void ClientConnection::EndIntake() {
  {
    const MutexLock lock(mutex_);
    --intakes_;
  }
  StartIntakes();
}

// A loop and no recursion, since the read of a cancelled call ends at once.
void ClientConnection::StartIntakes() {
  const MutexLock lock(mutex_);
  if (std::exchange(is_starting_, true)) return;
  while (intakes_ < kIntakesAtOnce && !unread_.empty()) {
    ++intakes_;
    Callback<std::shared_ptr<void>> read = std::move(unread_.extract(unread_.begin()).mapped());
    mutex_.Unlock();
    std::exchange(read, nullptr)(
        {nullptr, [self = shared_from_this()](void* /*nothing*/) { self->EndIntake(); }});
    mutex_.Lock();
  }
  is_starting_ = false;
}

}  // namespace diskfarm::server
