#pragma once

#include <chrono>
#include <memory>
#include <mutex>

#include "diskfarm/client.h"
#include "view.pb.h"

namespace diskfarm::view {

// Looks at all of a farm's disks now and then, and searches and sorts them for the page, which so
// gets only the rows that it shows. Thread-safe.
class FarmSurvey {
 public:
  static constexpr uint32_t kDisksOnAPage = 50;
  static constexpr size_t kShownNamespaces = 12;

  explicit FarmSurvey(Client client) : client_(std::move(client)) {}

  absl::StatusOr<FarmView> Show(const FarmRequest& request);

 private:
  struct Look;

  absl::StatusOr<std::shared_ptr<const Look>> RecentLook(bool any_will_do);
  absl::StatusOr<std::shared_ptr<const Look>> LookAgain(const Look* before) const;

  const Client client_;
  std::mutex looking_;  // So that several pages cost the farm no more than one.
  std::mutex mutex_;
  std::shared_ptr<const Look> last_;  // Guarded by `mutex_`.
};

}  // namespace diskfarm::view
