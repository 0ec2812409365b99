#pragma once

#include "clients/explore/result/result.h"
#include "view.pb.h"

namespace diskfarm::view {

// A search's result as the page shows it. All its texts are UTF-8, whatever the run has printed.
Exploration DescribeExploration(const explore::Result& result);

}  // namespace diskfarm::view
