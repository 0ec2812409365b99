#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "base/fair_queue.h"
#include "base/pool.h"

namespace diskfarm::storage {

// The memory that the tenants of a store share.
struct TenantPools {
  Pool& commands;  // The store takes none of it, but says when it has work that will free some.
  Pool& caches;    // Past its share, a tenant's cached writes wait in the database.
  // Counts volatile changes, whose entries stay in memory. Past its share, the oldest overflow.
  Pool& cache_entries;
  Pool& state;  // What the store keeps in memory for as long as a volume has it.
};

// Whom a volume and its work are counted to: a namespace. Any thread may use it.
struct Tenant {
  Tenant(uint32_t its_number, std::string its_name, const TenantPools& pools)
      : number(its_number),
        name(std::move(its_name)),
        commands(std::make_shared<Share>(pools.commands)),
        caches(std::make_shared<Share>(pools.caches)),
        cache_entries(std::make_shared<Share>(pools.cache_entries)),
        state(std::make_shared<Share>(pools.state)) {}

  const uint32_t number;  // Is part of the id of all that it stores.
  const std::string name;

  const std::shared_ptr<Share> commands;
  const std::shared_ptr<Share> caches;
  const std::shared_ptr<Share> cache_entries;
  const std::shared_ptr<Share> state;
  const std::shared_ptr<FairQueue::Line> at_writer = std::make_shared<FairQueue::Line>();
  const std::shared_ptr<FairQueue::Line> at_readers = std::make_shared<FairQueue::Line>();

  // About what its blocks, and the entries that find them, take in the database.
  std::atomic<uint64_t> stored_bytes = 0;
  // Its owner counts this. The store saves it with each of the tenant's changes, so a crash never
  // leaves a count that is behind the data.
  std::atomic<uint64_t> bytes_written = 0;
};

}  // namespace diskfarm::storage
