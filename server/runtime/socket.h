#pragma once

#include <sys/types.h>
#include <unistd.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "base/address.h"
#include "base/mutex.h"

namespace diskfarm::server {

// Closes a file descriptor, unless it is released.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(other.Release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  int get() const { return number_; }
  int Release() { return std::exchange(number_, -1); }

 private:
  int number_ = -1;
};

// A connection's place among those of its listener. Thread-safe.
//
// gRPC owns its sockets and does not say when it closes one. So a place knows its socket by the
// inode, and looks whether the descriptor still has that.
class Place : public std::enable_shared_from_this<Place> {
 public:
  using Clock = std::chrono::steady_clock;

  struct Standing {
    bool is_pinned = false;
    std::optional<std::string> user;  // The namespace that last used it; empty for none.
    Clock::time_point since;          // When that was, or else when it came.
  };

  explicit Place(int descriptor);

  // Notes a use, and keeps the listener from closing the connection while the result lives.
  [[nodiscard]] std::shared_ptr<void> PinFor(const std::string& space);

  Standing standing() const;
  bool IsOpen() const;
  // Ends the connection, so that its owner closes it.
  void ShutDown() const;

 private:
  const int descriptor_;
  const ino_t inode_;
  mutable Mutex mutex_;
  int pins_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<std::string> user_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point since_ ABSL_GUARDED_BY(mutex_) = Clock::now();
};

// An accepted TCP socket that does not block. An IPv4 address is never in IPv6's form.
struct Socket {
  Descriptor descriptor;
  Address peer;
  Address local;  // Where the peer reached us.
  std::shared_ptr<Place> place;
};

}  // namespace diskfarm::server
