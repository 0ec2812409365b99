#pragma once

#include "clients/view/host/disk_feed.h"
#include "clients/view/host/disk_view.h"
#include "clients/view/host/farm_survey.h"
#include "clients/view/host/web_server.h"

namespace diskfarm::view {

// What the page has of the command line, so that the two never disagree.
struct CommandLine {
  std::vector<std::string> reach;  // As in Hello.
  FaultInWords describe_fault;
  // Runs a command that steers a disk, and returns what it has printed. It refuses all others.
  std::function<absl::StatusOr<std::string>(const Client&, const std::vector<std::string>& words)>
      steer;
};

// Answers the page's calls from a farm. The page can ask for these and nothing else, and never has
// the farm's token. Thread-safe.
class LiveFarm {
 public:
  static constexpr size_t kMostFeeds = 16;
  // A browser lets a hidden page ask once a minute.
  static constexpr std::chrono::seconds kLifeOfAnIdleFeed{90};

  LiveFarm(const Client& client, CommandLine command_line)
      : client_(client), command_line_(std::move(command_line)), survey_(client) {}

  // They refer to this object.
  Calls calls();
  // Call it now and then. It stops following the disks that no page has asked about for a while.
  void DropIdleFeeds();

 private:
  struct Followed {
    std::shared_ptr<DiskFeed> feed;
    std::chrono::steady_clock::time_point asked;
  };

  Hello Greet() const;
  absl::StatusOr<DiskView> Watch(const WatchRequest& request);
  absl::StatusOr<Steered> Steer(const SteerRequest& request) const;
  std::shared_ptr<DiskFeed> FeedOf(const v1::DiskStatus& disk);

  const Client client_;
  const CommandLine command_line_;
  FarmSurvey survey_;
  std::mutex mutex_;
  std::map<std::string, Followed> followed_;  // By disk. Guarded by `mutex_`.
};

}  // namespace diskfarm::view
