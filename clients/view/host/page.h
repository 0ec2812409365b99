// The page as one HTML text, with its script and style inside.
#pragma once

#include "absl/status/statusor.h"
#include "view.pb.h"

namespace diskfarm::view {

struct Page {
  std::string html;
  // Its content security policy, for a header. The text has it too.
  std::string policy;
};

// An error, with what is missing, if this program was built without the page.
absl::Status CheckHasPage();

// The one that asks its host about a farm.
absl::StatusOr<Page> LivePage();
// One that holds all that it shows, and may connect to nothing.
absl::StatusOr<Page> ReportPage(const Report& report);
absl::Status WriteReport(const std::string& path, const Report& report);

}  // namespace diskfarm::view
