#include "storage/layers/read_cache.h"

#include <gtest/gtest.h>

namespace diskfarm::storage {
namespace {

// Reads that many chunks in order, and returns how many of them were in the cache.
size_t ScanChunks(ReadCache::View& view, uint64_t chunks) {
  const BlockFormat format;
  size_t found = 0;
  for (uint64_t chunk = 0; chunk < chunks; ++chunk) {
    if (view.Find(format, {chunk * 8, 8})) {
      ++found;
    } else {
      view.Fill(format, chunk * 8, Bytes(4096), view.version());
    }
  }
  return found;
}

TEST(ReadCacheTest, TheFirstTenantToFillItDoesNotKeepIt) {
  ReadCache cache(1 << 20);
  ReadCache::View first(cache, 1);
  ReadCache::View second(cache, 2);
  const uint64_t all = (1 << 20) / 4320;
  ScanChunks(first, all);
  ASSERT_EQ(ScanChunks(first, all), all);
  // The first uses all that it has left between any two reads of the second.
  const BlockFormat format;
  for (int round = 0; round < 3; ++round) {
    for (uint64_t chunk = 0; chunk < all / 3; ++chunk) {
      for (uint64_t own = 0; own < all; ++own) first.Find(format, {own * 8, 8});
      if (!second.Find(format, {chunk * 8, 8})) second.Fill(format, chunk * 8, Bytes(4096), 0);
    }
  }
  EXPECT_EQ(ScanChunks(second, all / 3), all / 3);
}

}  // namespace
}  // namespace diskfarm::storage
