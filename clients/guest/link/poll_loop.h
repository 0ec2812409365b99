#pragma once

#include <poll.h>

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "clients/guest/link/fd.h"

namespace diskfarm::guest {

using Clock = std::chrono::steady_clock;

// Calls back when descriptors are ready. It is our own because the guest's init links no library,
// and because a user's standard streams may be regular files and must stay blocking.
class PollLoop {
 public:
  struct Watch {
    int fd;
    short events;  // Of poll(). It may be changed at any time; zero pauses the watch.
    std::function<void()> ready;
  };

  PollLoop();

  // The watch lasts while its result is kept, and may be dropped by any callback. `ready` also runs
  // on an error or a hang-up.
  [[nodiscard]] std::shared_ptr<Watch> Add(int fd, short events, std::function<void()> ready);
  // The one call that other threads may make.
  void Post(std::function<void()> work);
  // Waits until something is ready or the deadline has passed, and runs what is ready.
  void RunOnce(std::optional<Clock::time_point> deadline = std::nullopt);

 private:
  void RunPosted();

  std::vector<std::weak_ptr<Watch>> watches_;
  const Fd wake_;
  std::shared_ptr<Watch> wake_watch_;
  std::mutex mutex_;
  std::vector<std::function<void()>> posted_;  // Guarded by `mutex_`.
};

}  // namespace diskfarm::guest
