// How disks are doing. Looking changes nothing: unlike GetHealth, it does not even cause a save.
#pragma once

#include "diskfarm/v1/status.pb.h"
#include "server/farm/catalog.h"
#include "server/runtime/async.h"

namespace diskfarm::server {

// For the holder of the loop of a disk that runs.
v1::DiskStatus StatusOf(const HostedDisk& disk);

// For an operation of `caller`, which is no namespace's. It takes the caller's turns on the disks'
// loops, and so neither waits behind a busy namespace nor uses up any of its time.
Async<v1::ListDiskStatusesResponse> ListStatuses(const Catalog& catalog, NamespaceShares& caller,
                                                 const v1::ListDiskStatusesRequest& request);

}  // namespace diskfarm::server
