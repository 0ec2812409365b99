#include "server/grpc/unread_calls.h"

#include <algorithm>

#include "base/require.h"

namespace diskfarm::server {
namespace {

// gRPC does not say how much of its request has come.
constexpr size_t kBytesOfEach = kBytesOfACall + kLookaheadBytes;

}  // namespace

UnreadCalls::UnreadCalls(Pool& pool)
    : most_of_one_(pool.size().most / kBytesOfEach),
      most_of_all_(pool.size().common / kBytesOfEach),
      memory_(std::make_shared<Share>(pool)) {
  Require(most_of_one_ > 0 && most_of_all_ >= most_of_one_, "a namespace can have a call");
}

std::unique_ptr<UnreadCalls::Entry> UnreadCalls::Add(const ClientConnection& connection,
                                                     Callback<> end) {
  mutex_.Lock();
  const std::string user = connection.LastUser();
  std::vector<Callback<>> ends = MakeRoomFor(user);
  const uint64_t number = ++last_number_;
  calls_.emplace(number, Unread{&connection, user, std::move(end), memory_->Take(kBytesOfEach)});
  File(number);
  mutex_.Unlock();
  for (Callback<>& end_older : ends) end_older();
  return std::make_unique<Entry>(*this, number);
}

std::vector<Callback<>> UnreadCalls::MakeRoomFor(const std::string& user) {
  std::vector<Callback<>> ends;
  // Strangers may be of many namespaces, and so have no limit of their own.
  if (const auto own = by_user_.find(user); !user.empty() && own != by_user_.end()) {
    for (size_t count = own->second.size(); count >= most_of_one_; --count)
      ends.push_back(Extract(own->second.begin()->second));
  }
  if (calls_.size() < most_of_all_) return ends;
  const auto most = std::max_element(
      by_user_.begin(), by_user_.end(),
      [](const auto& a, const auto& b) { return a.second.size() < b.second.size(); });
  ends.push_back(Extract(most->second.begin()->second));
  return ends;
}

void UnreadCalls::NoteUsed(const ClientConnection& connection) {
  const MutexLock lock(mutex_);
  const auto strangers = by_user_.find("");
  if (strangers == by_user_.end()) return;
  const std::string user = connection.LastUser();
  std::vector<uint64_t> its_own;
  for (const auto& [is_spared, number] : strangers->second) {
    if (calls_.at(number).connection == &connection) its_own.push_back(number);
  }
  for (const uint64_t number : its_own) {
    Unfile(number);
    calls_.at(number).user = user;
    File(number);
  }
}

void UnreadCalls::NoteReading(uint64_t number) {
  const MutexLock lock(mutex_);
  if (!calls_.contains(number)) return;
  Unfile(number);
  calls_.at(number).is_being_read = true;
  File(number);
}

UnreadCalls::Rank UnreadCalls::RankOf(uint64_t number, const Unread& call) {
  return {call.is_being_read && !call.user.empty(), number};
}

void UnreadCalls::File(uint64_t number) {
  const Unread& call = calls_.at(number);
  by_user_[call.user].insert(RankOf(number, call));
}

void UnreadCalls::Unfile(uint64_t number) {
  const Unread& call = calls_.at(number);
  const auto own = by_user_.find(call.user);
  own->second.erase(RankOf(number, call));
  if (own->second.empty()) by_user_.erase(own);
}

bool UnreadCalls::Remove(uint64_t number) {
  mutex_.Lock();
  const Callback<> end = calls_.contains(number) ? Extract(number) : nullptr;
  mutex_.Unlock();
  return end != nullptr;
}

Callback<> UnreadCalls::Extract(uint64_t number) {
  Unfile(number);
  return std::move(calls_.extract(number).mapped().end);
}

}  // namespace diskfarm::server
