#include "server/grpc/unread_calls.h"

#include <algorithm>

#include "base/require.h"
#include "server/grpc/call.h"

namespace diskfarm::server {
namespace {

// gRPC does not say how much of its request has come.
constexpr size_t kBytesOfEach = kBytesOfACall + kLookaheadBytes;

}  // namespace

UnreadCalls::UnreadCalls(Pool& pool) : size_(pool.size()), memory_(std::make_shared<Share>(pool)) {
  Require(kBytesOfEach <= size_.most && size_.most <= size_.common, "a party can have a call");
}

std::unique_ptr<UnreadCalls::Entry> UnreadCalls::Add(const std::string& party, Callback<> end) {
  mutex_.Lock();
  auto loser = parties_.find(party);
  if (loser == parties_.end() || (loser->second.size() + 1) * kBytesOfEach <= size_.most) {
    const auto has_fewer = [](const auto& a, const auto& b) {
      return a.second.size() < b.second.size();
    };
    loser = memory_->used() + kBytesOfEach <= size_.common
                ? parties_.end()
                : std::max_element(parties_.begin(), parties_.end(), has_fewer);
  }
  Callback<> end_oldest =
      loser == parties_.end() ? nullptr : Extract(loser, loser->second.begin()->first);
  const uint64_t number = ++last_number_;
  parties_[party].emplace(number, Unread{std::move(end), memory_->Take(kBytesOfEach)});
  mutex_.Unlock();
  if (end_oldest) end_oldest();
  return std::make_unique<Entry>(*this, party, number);
}

bool UnreadCalls::Remove(const std::string& party, uint64_t number) {
  mutex_.Lock();
  const auto found = parties_.find(party);
  const Callback<> end = found == parties_.end() ? nullptr : Extract(found, number);
  mutex_.Unlock();
  return end != nullptr;
}

Callback<> UnreadCalls::Extract(Parties::iterator party, uint64_t number) {
  const auto unread = party->second.extract(number);
  if (party->second.empty()) parties_.erase(party);
  return unread ? std::move(unread.mapped().end) : nullptr;
}

}  // namespace diskfarm::server
