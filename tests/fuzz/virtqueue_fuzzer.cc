// A guest's memory as the input: its rings, its descriptors and the virtio-scsi requests in them.
#include <sys/mman.h>

#include "base/require.h"
#include "clients/guest/device/scsi_wire.h"
#include "proto/methods.h"

namespace diskfarm::guest {
namespace {

// Two regions that touch, with their pages apart, so that an overrun of either is a fault.
constexpr uint64_t kRegionBytes = 4096;
constexpr Virtqueue::Layout kLayout = {.size = 8, .descriptors = 32, .available = 0, .used = 3072};

std::shared_ptr<const GuestMemory> MakeMemory() {
  std::vector<Fd> files;
  std::vector<MemoryRegion> regions;
  for (const uint64_t start : {uint64_t{0}, kRegionBytes}) {
    const Fd& file = files.emplace_back(memfd_create("guest", 0));
    Require(ftruncate(file.get(), kRegionBytes) == 0, "the fuzzer has memory");
    regions.push_back({start, kRegionBytes, start, 0});
  }
  return GuestMemory::Map(regions, files).value();
}

void Fuzz(absl::string_view input) {
  static const std::shared_ptr<const GuestMemory> memory = MakeMemory();
  const absl::Span<char> bytes = memory->AtGuestAddress(0);
  std::fill(bytes.begin(), bytes.end(), 0);
  input.copy(bytes.data(), bytes.size());
  Virtqueue queue;
  Require(queue.Start(kLayout, 0, memory).ok(), "the layout is sound");
  v1::CommandResult result;
  result.set_status(2);
  result.set_raw_sense(std::string(input.substr(0, 252)));
  result.set_data(std::string(input.size(), '\0'));
  // An answer may overwrite the rings, and so offer more requests.
  for (int count = 0; count < 64; ++count) {
    const std::optional<Chain> chain = queue.Pop();
    if (!chain) break;
    Require(chain->Read(0, UINT64_MAX).size() == chain->readable_bytes(), "all of it can be read");
    const ScsiRequest command = ParseCommand(*chain);
    Require(command.submission.command().data_out().size() <= kMaxDataBytes &&
                command.submission.command().lun() <= kMaxLun &&
                ParseControl(*chain).submission.function().lun() <= kMaxLun,
            "what is sent to the farm is within its limits");
    const uint32_t written = command.refusal ? WriteControlResponse(*chain, *command.refusal)
                                             : WriteResult(*chain, result);
    Require(written <= chain->writable_bytes(), "an answer fits its buffers");
    queue.Push(*chain, written);
  }
  queue.Stop();
}

}  // namespace
}  // namespace diskfarm::guest

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  diskfarm::guest::Fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
