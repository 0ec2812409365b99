#pragma once

#include "diskfarm/v1/commands.pb.h"
#include "server/farm/hosted_disk.h"
#include "server/grpc/call.h"

namespace diskfarm::server {

// Serves an Attach call, whose first message this is, as one nexus.
void ServeNexus(HostedDisk& disk, const v1::AttachRequest& first,
                const Reply<v1::AttachResponse>& reply);

}  // namespace diskfarm::server
