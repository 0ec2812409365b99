// Split virtqueues: Virtual I/O Device 1.1, 2.6.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "clients/guest/device/guest_memory.h"

namespace diskfarm::guest {

// The buffers of one request, checked to lie in the guest's memory. How the driver has cut the
// bytes into descriptors means nothing (2.6.4), so they are read and written by offset.
class Chain {
 public:
  uint64_t readable_bytes() const { return readable_.bytes; }
  uint64_t writable_bytes() const { return writable_.bytes; }

  // Both stop at the end of the buffers.
  std::string Read(uint64_t offset, uint64_t length) const;
  void Write(uint64_t offset, absl::string_view data) const;

 private:
  friend class Virtqueue;

  struct Buffers {
    std::vector<absl::Span<char>> parts;
    uint64_t bytes = 0;
  };

  uint16_t head_ = 0;
  std::shared_ptr<const GuestMemory> memory_;  // Keeps the buffers mapped.
  Buffers readable_;
  Buffers writable_;
};

// The device's side of a queue. A driver that breaks the rules breaks the queue, which then gives
// no more requests.
class Virtqueue {
 public:
  static constexpr uint32_t kMaxSize = 32768;
  // The most descriptors of one request.
  static constexpr size_t kMaxDescriptors = 4096;

  // In the front end's addresses.
  struct Layout {
    uint32_t size = 0;
    uint64_t descriptors = 0;
    uint64_t available = 0;
    uint64_t used = 0;
  };

  // Takes requests from the index `next` on. Nothing may be in flight.
  absl::Status Start(const Layout& layout, uint16_t next,
                     std::shared_ptr<const GuestMemory> memory);
  // Goes on in another table of the same memory.
  absl::Status MoveTo(std::shared_ptr<const GuestMemory> memory);
  // Returns the index of the next request. Every request must have been given back.
  uint16_t Stop();
  void SetCallDescriptor(Fd call) { call_ = std::move(call); }

  bool running() const { return memory_ != nullptr; }
  const absl::Status& error() const { return error_; }

  // The next request; nothing if there is none, or if the queue is stopped or broken.
  std::optional<Chain> Pop();
  // Gives a request back, of whose writable bytes the first `written` have been written.
  void Push(const Chain& chain, uint32_t written);
  // Forgets a request, which the guest then waits for in vain.
  void Drop();
  // Interrupts the guest if there has been a Push() since the last call, and it wants to know.
  void Notify();

 private:
  absl::Status Walk(Chain& chain) const;
  absl::Status AddBuffer(uint64_t address, uint32_t length, Chain::Buffers& buffers) const;

  Layout layout_;
  std::shared_ptr<const GuestMemory> memory_;
  const char* descriptors_ = nullptr;
  const uint16_t* available_ = nullptr;  // Flags, index, ring.
  uint16_t* used_ = nullptr;             // Flags, index, and a ring of vring_used_elem.
  uint16_t next_available_ = 0;
  uint16_t next_used_ = 0;
  uint32_t in_flight_ = 0;
  bool has_news_ = false;
  Fd call_;
  absl::Status error_;
};

}  // namespace diskfarm::guest
