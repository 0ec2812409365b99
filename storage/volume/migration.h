#pragma once

#include "storage/kv/database.h"

namespace diskfarm::storage {

// Turns a database of format 1, or an empty one, into one of format 2. It copies no blocks but the
// unflushed writes of snapshots. It can be stopped anywhere, by a kill, a crash or a failure, and
// then be called again, until the database has an origin. Blocks.
absl::Status MigrateFromFormatOne(Database& database);

}  // namespace diskfarm::storage
