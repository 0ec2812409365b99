// One disk as the page shows it.
#pragma once

#include <functional>

#include "diskfarm/client.h"
#include "view.pb.h"

namespace diskfarm::view {

// A fault's kind and settings, as `diskfarm fault add` takes them.
using FaultInWords = std::function<std::string(const v1::Fault&)>;

// Sets the name, the status and its time.
absl::Status AddStatus(const Client& client, const std::string& disk, DiskView& view);
// For a view that has its name. Of a long task set, it takes the beginning.
absl::Status AddTasksAndFaults(const Client& client, const FaultInWords& describe, DiskView& view);

// All that a report has of a disk, with the events that its trace holds after `after`.
absl::StatusOr<DiskView> Capture(const Client& client, const std::string& disk, uint64_t after,
                                 const FaultInWords& describe);

}  // namespace diskfarm::view
