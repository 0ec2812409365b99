#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

// As VHOST_USER_SET_MEM_TABLE describes one.
struct MemoryRegion {
  uint64_t guest_address = 0;
  uint64_t bytes = 0;
  uint64_t front_end_address = 0;  // In the process of the machine.
  uint64_t file_offset = 0;
};

// A guest's memory, mapped into this process. The guest can change any of it at any time.
class GuestMemory {
 public:
  // `files` has one for each region, and each must be long enough.
  static absl::StatusOr<std::shared_ptr<const GuestMemory>> Map(
      absl::Span<const MemoryRegion> regions, absl::Span<const Fd> files);
  GuestMemory() = default;
  GuestMemory(const GuestMemory&) = delete;
  GuestMemory& operator=(const GuestMemory&) = delete;
  ~GuestMemory();

  // The memory from an address to the end of its region; empty if no region has it.
  absl::Span<char> AtGuestAddress(uint64_t address) const {
    return At(&MemoryRegion::guest_address, address);
  }
  absl::Span<char> AtFrontEndAddress(uint64_t address) const {
    return At(&MemoryRegion::front_end_address, address);
  }

 private:
  struct Mapped {
    MemoryRegion region;
    absl::Span<char> pages;  // The region is their end.
  };

  absl::Span<char> At(uint64_t MemoryRegion::*start, uint64_t address) const;

  std::vector<Mapped> mapped_;
};

}  // namespace diskfarm::guest
