#include "clients/guest/device/guest_memory.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "base/files.h"
#include "base/require.h"

namespace diskfarm::guest {

absl::StatusOr<std::shared_ptr<const GuestMemory>> GuestMemory::Map(
    absl::Span<const MemoryRegion> regions, absl::Span<const Fd> files) {
  Require(regions.size() == files.size(), "each region of memory has a file");
  auto memory = std::make_shared<GuestMemory>();
  for (size_t i = 0; i < regions.size(); ++i) {
    const MemoryRegion& region = regions[i];
    struct stat file {};
    if (fstat(files[i].get(), &file) != 0) return text::FileError("map", "the guest's memory");
    // To touch a page past the file's end would be SIGBUS.
    const auto size = static_cast<uint64_t>(file.st_size);
    if (region.bytes == 0 || region.bytes > size || region.file_offset > size - region.bytes)
      return absl::InvalidArgumentError("a region of the guest's memory is not within its file");
    const uint64_t skipped = region.file_offset % file.st_blksize;
    void* const pages =
        mmap(nullptr, skipped + region.bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE,
             files[i].get(), static_cast<off_t>(region.file_offset - skipped));
    if (pages == MAP_FAILED) return text::FileError("map", "the guest's memory");
    memory->mapped_.push_back({region, {static_cast<char*>(pages), skipped + region.bytes}});
  }
  return memory;
}

GuestMemory::~GuestMemory() {
  for (const Mapped& it : mapped_) munmap(it.pages.data(), it.pages.size());
}

absl::Span<char> GuestMemory::At(uint64_t MemoryRegion::*start, uint64_t address) const {
  for (const auto& [region, pages] : mapped_) {
    if (address >= region.*start && address - region.*start < region.bytes)
      return pages.last(region.bytes - (address - region.*start));
  }
  return {};
}

}  // namespace diskfarm::guest
