#include "clients/guest/init/btrfs_chunks.h"

#include <linux/btrfs.h>
#include <linux/btrfs_tree.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <optional>

#include "clients/guest/init/system.h"

namespace diskfarm::guest::init {
namespace {

struct Chunk {
  uint64_t logical = 0;
  btrfs_chunk header{};
  std::vector<btrfs_stripe> stripes;
};

// The first chunk that begins at `from` or later.
std::optional<Chunk> NextChunk(const Fd& file, uint64_t from) {
  btrfs_ioctl_search_args search{};
  search.key.tree_id = BTRFS_CHUNK_TREE_OBJECTID;
  search.key.min_objectid = search.key.max_objectid = BTRFS_FIRST_CHUNK_TREE_OBJECTID;
  search.key.min_type = search.key.max_type = BTRFS_CHUNK_ITEM_KEY;
  search.key.min_offset = from;
  search.key.max_offset = search.key.max_transid = UINT64_MAX;
  search.key.nr_items = 1;
  Check(ioctl(file.get(), BTRFS_IOC_TREE_SEARCH, &search), "read the chunk tree of btrfs");
  if (search.key.nr_items == 0) return std::nullopt;

  btrfs_ioctl_search_header found{};
  std::memcpy(&found, search.buf, sizeof found);
  const char* item = search.buf + sizeof found;
  Chunk chunk = {.logical = found.offset};
  std::memcpy(&chunk.header, item, sizeof chunk.header);
  chunk.stripes.resize(chunk.header.num_stripes);
  std::memcpy(chunk.stripes.data(), item + offsetof(btrfs_chunk, stripe),
              chunk.stripes.size() * sizeof(btrfs_stripe));
  return chunk;
}

Chunk ChunkAt(const Fd& file, uint64_t logical) {
  for (uint64_t from = 0; const std::optional<Chunk> chunk = NextChunk(file, from);) {
    from = chunk->logical + chunk->header.length;
    if (chunk->logical <= logical && logical < from) return *chunk;
  }
  throw std::runtime_error("btrfs has no chunk for its blocks");
}

// Nothing for a device that is missing.
std::optional<dev_t> DeviceOf(const Fd& file, const btrfs_stripe& stripe) {
  btrfs_ioctl_dev_info_args info{};
  info.devid = stripe.devid;
  Check(ioctl(file.get(), BTRFS_IOC_DEV_INFO, &info), "ask btrfs for its devices");
  struct stat node {};
  if (stat(reinterpret_cast<const char*>(info.path), &node) != 0) return std::nullopt;
  return node.st_rdev;
}

}  // namespace

std::vector<DeviceBytes> FindOnBtrfsDevices(const Fd& file, uint64_t logical, uint64_t length) {
  std::vector<DeviceBytes> found;
  Chunk chunk;
  while (length > 0) {
    if (logical >= chunk.logical + chunk.header.length) chunk = ChunkAt(file, logical);
    const uint64_t type = chunk.header.type;
    if ((type & BTRFS_BLOCK_GROUP_RAID56_MASK) != 0)
      throw std::runtime_error("it is on RAID 5 or 6 of btrfs");

    // The stripes form groups of copies. A striped chunk deals its bytes out among the groups.
    size_t copies = chunk.stripes.size();
    uint64_t unit = chunk.header.length;
    if ((type & (BTRFS_BLOCK_GROUP_RAID0 | BTRFS_BLOCK_GROUP_RAID10)) != 0) {
      copies = (type & BTRFS_BLOCK_GROUP_RAID10) != 0 ? chunk.header.sub_stripes : 1;
      unit = chunk.header.stripe_len;
    }
    const size_t groups = chunk.stripes.size() / copies;
    const uint64_t units_before = (logical - chunk.logical) / unit;
    const uint64_t within = (logical - chunk.logical) % unit;
    const uint64_t bytes = std::min(length, unit - within);
    for (size_t copy = 0; copy < copies; ++copy) {
      const btrfs_stripe& stripe = chunk.stripes.at(units_before % groups * copies + copy);
      if (const std::optional<dev_t> device = DeviceOf(file, stripe))
        found.push_back({*device, stripe.offset + units_before / groups * unit + within, bytes});
    }
    logical += bytes;
    length -= bytes;
  }
  return found;
}

}  // namespace diskfarm::guest::init
