#pragma once

#include <google/protobuf/message.h>

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/runtime/shares.h"

namespace diskfarm::server {

// What gRPC and the server keep for a call, besides its messages.
inline constexpr size_t kBytesOfACall = 24 << 10;
// A shorter answer is part of that.
inline constexpr size_t kLeastCountedBytes = 4 << 10;
// What the other side may send on a call that is not being read.
inline constexpr int kLookaheadBytes = 16 << 10;

// One gRPC call of any kind. Thread-safe; callbacks run on the transport's thread and must not
// block. Whoever takes a call must finish it, or let go of it when it is cancelled.
class Call {
 public:
  // What it holds for as long as it exists.
  struct Costs {
    std::shared_ptr<NamespaceShares>
        shares;  // Its last answer counts against these until it is sent.
    Charge memory;
    std::shared_ptr<void> pin;
    std::shared_ptr<void> connection;
  };

  virtual ~Call() = default;

  // Empty if the caller sent none.
  virtual std::string Metadata(absl::string_view key) const = 0;

  // When the caller gives up; the end of time if it never does.
  virtual std::chrono::system_clock::time_point deadline() const = 0;

  // Fills `message`. Gives OutOfRange once the caller sends no more. One read runs at a time.
  virtual void Read(google::protobuf::Message& message, Done done) = 0;

  // One write runs at a time. It fails once the call is over.
  virtual void Write(const google::protobuf::Message& message, Callback<bool> done) = 0;

  // Ends the call after any write in flight. Only the first counts.
  virtual void Finish(const absl::Status& status, const google::protobuf::Message* last) = 0;
  void Finish(const absl::Status& status) { Finish(status, nullptr); }

  // Runs `cancelled` if the call ends in any way but Finish(), or has already. It replaces an
  // earlier one.
  virtual void OnCancel(Callback<> cancelled) = 0;

  virtual void CountAgainst(Costs costs) = 0;
};

// A request that waits for its turn: its memory, and its place among the few that a connection has.
struct Intake {
  std::shared_ptr<void> turn;
  std::shared_ptr<Charge> memory;
};

// Answers a unary call.
template <typename Response>
struct Reply {
  void operator()(const absl::StatusOr<Response>& response) const {
    call->Finish(response.status(), response.ok() ? &*response : nullptr);
  }

  std::shared_ptr<Call> call;
};

}  // namespace diskfarm::server
