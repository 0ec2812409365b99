// `diskfarm explore`: runs a check over a run's crash states or errors.
#pragma once

#include "clients/explore/result/result.h"
#include "clients/guest/session/guest.h"
#include "clients/guest/session/session_options.h"

namespace diskfarm::explore {

enum class Mode { kCrashes, kErrors };

// The flags of the same names; docs/reference/explore.md describes each.
struct Options {
  static constexpr size_t kMaxJobs = 64;

  Mode mode = Mode::kCrashes;
  guest::SessionOptions guest;
  std::optional<std::string> setup;
  std::optional<std::string> run;
  std::optional<std::string> check;
  uint64_t max_lost = 2;
  uint64_t max_states = 2000;
  std::optional<uint64_t> tear_bytes;
  uint64_t seed = 0;
  std::optional<size_t> jobs;
  bool fail_fast = false;
  std::optional<std::string> record;
  std::optional<std::string> from;
  uint64_t shard = 1;
  uint64_t shard_count = 1;
  bool with_timeline = false;
  // Naming its files takes many mounts, so otherwise only a search that has failed gets that.
  bool always_names_files = false;
};

// What a search tells as it goes. Any thread may call these, but one at a time.
struct Listener {
  // What it begins to do, such as "recording the run".
  std::function<void(const std::string&)> on_step;
  std::function<void(uint64_t done, uint64_t planned, uint64_t failed)> on_progress;
  guest::Notes console;
  std::function<guest::Streams()> setup_streams;
};

// `client` is that of the user's usual farm. Whatever goes wrong is the result's problem.
Result Explore(const Client& client, const Options& options, const Listener& listener);

}  // namespace diskfarm::explore
