#include "clients/guest/link/poll_loop.h"

#include <sys/eventfd.h>

#include <algorithm>
#include <climits>

#include "base/require.h"

namespace diskfarm::guest {
namespace {

int MillisecondsUntil(std::optional<Clock::time_point> deadline) {
  if (!deadline) return -1;
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(*deadline - Clock::now());
  return static_cast<int>(std::clamp<int64_t>(left.count(), 0, INT_MAX));
}

}  // namespace

PollLoop::PollLoop() : wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  Require(static_cast<bool>(wake_), "a loop has a descriptor to be woken by");
  wake_watch_ = Add(wake_.get(), POLLIN, [this] { RunPosted(); });
}

std::shared_ptr<PollLoop::Watch> PollLoop::Add(int fd, short events, std::function<void()> ready) {
  auto watch = std::make_shared<Watch>(Watch{fd, events, std::move(ready)});
  watches_.push_back(watch);
  return watch;
}

void PollLoop::Post(std::function<void()> work) {
  const std::lock_guard lock(mutex_);
  posted_.push_back(std::move(work));
  if (posted_.size() == 1) eventfd_write(wake_.get(), 1);
}

void PollLoop::RunPosted() {
  std::vector<std::function<void()>> posted;
  {
    const std::lock_guard lock(mutex_);
    eventfd_t count = 0;
    eventfd_read(wake_.get(), &count);
    posted.swap(posted_);
  }
  for (const std::function<void()>& work : posted) work();
}

void PollLoop::RunOnce(std::optional<Clock::time_point> deadline) {
  std::erase_if(watches_, [](const std::weak_ptr<Watch>& it) { return it.expired(); });
  std::vector<pollfd> polled;
  polled.reserve(watches_.size());
  for (const std::weak_ptr<Watch>& weak : watches_) {
    const std::shared_ptr<Watch> watch = weak.lock();
    polled.push_back({watch->events == 0 ? -1 : watch->fd, watch->events, 0});
  }
  if (poll(polled.data(), polled.size(), MillisecondsUntil(deadline)) <= 0) return;
  for (size_t i = 0; i < polled.size(); ++i) {
    if (polled[i].revents == 0) continue;
    const std::shared_ptr<Watch> watch = watches_[i].lock();
    if (watch && watch->events != 0) watch->ready();
  }
}

}  // namespace diskfarm::guest
