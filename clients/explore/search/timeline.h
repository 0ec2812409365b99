#pragma once

#include "clients/explore/search/checker.h"

namespace diskfarm::explore {

// Adds the run's steps to the timeline of a search that has ended, and sorts its states. The
// search's answer stands whatever happens here: steps that cannot be had count as left out.
void FinishTimeline(const Site& site, Checker& checker, Result& result);

}  // namespace diskfarm::explore
