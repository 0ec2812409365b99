#pragma once

#include <map>

#include "clients/guest/device/vhost_user.h"

namespace diskfarm::guest {

// A machine and its driver for a test: the other end of a real socket, with memory of its own. It
// runs the loop while it waits.
class FrontEnd {
 public:
  static constexpr uint32_t kQueueSize = 64;
  static constexpr size_t kMemoryBytes = 8 << 20;
  // The two kinds of address of its memory's first byte.
  static constexpr uint64_t kGuestBase = 0x100000;
  static constexpr uint64_t kOwnBase = 0x7F0000000000;

  struct Descriptor {
    static constexpr uint16_t kNext = 1;
    static constexpr uint16_t kWrite = 2;
    static constexpr uint16_t kIndirect = 4;

    uint64_t address;
    uint32_t length;
    uint16_t flags;
    uint16_t next;
  };

  // What the device has written to a request's buffers.
  struct Used {
    uint16_t head;
    std::string written;
  };

  FrontEnd(PollLoop& loop, VirtioDevice& device);
  ~FrontEnd();

  // Nothing while the connection lasts.
  const std::optional<absl::Status>& end() const { return end_; }
  absl::Status AwaitEnd();

  // Returns the reply's payload, or nothing if the connection ends first.
  std::optional<std::string> Ask(VhostRequest request, absl::string_view payload = "",
                                 const std::vector<int>& files = {});
  void SendBytes(absl::string_view bytes, const std::vector<int>& files = {});
  int memory_file() const { return memory_file_.get(); }
  absl::Span<char> memory() const { return memory_; }

  // Shares the memory, and starts the first queues.
  void Start(size_t queue_count);
  void StartQueue(uint32_t queue, uint16_t base = 0);

  // Returns the guest's address of a copy.
  uint64_t Store(absl::string_view bytes);
  // Offers a request with a descriptor for each part, and returns its head.
  uint16_t Offer(size_t queue, const std::vector<std::string>& readable, uint32_t writable_bytes);
  // The same for any descriptors, whose `next` counts from the first of them.
  uint16_t OfferDescriptors(size_t queue, std::vector<Descriptor> descriptors);
  void Kick(size_t queue);

  bool HasUsed(size_t queue) const;
  Used AwaitUsed(size_t queue);

 private:
  struct Ring {
    size_t descriptors = 0;  // These three are offsets in the memory.
    size_t available = 0;
    size_t used = 0;
    uint16_t next_descriptor = 0;
    uint16_t next_used = 0;
    std::map<uint16_t, uint64_t> writable_by_head;
    Fd kick;
    Fd call;
  };

  size_t Allocate(size_t bytes);
  uint16_t& Word(size_t offset, size_t index) const;

  PollLoop& loop_;
  Fd memory_file_;
  absl::Span<char> memory_;
  size_t allocated_ = 0;
  Fd socket_;
  std::map<size_t, Ring> rings_;
  std::optional<absl::Status> end_;
  std::unique_ptr<VhostUser> back_end_;
};

}  // namespace diskfarm::guest
