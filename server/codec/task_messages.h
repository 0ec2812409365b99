// A unit's state and events as the API shows them.
#pragma once

#include "diskfarm/v1/tasks.pb.h"
#include "engine/unit/logical_unit.h"

namespace diskfarm::server {

v1::TaskSet DescribeTasks(engine::LogicalUnit& unit);

// The events after sequence number `after`, led by a gap if some are no longer held.
v1::Trace DescribeTrace(const engine::Trace& trace, uint64_t after);

}  // namespace diskfarm::server
