#include "server/farm/control.h"

namespace diskfarm::server {

void Control::Enqueue(const std::shared_ptr<NamespaceShares>& shares, Operation operation) {
  shares->control.Post([this, shares, operation = std::move(operation)]() mutable {
    std::list<Operation>& queue = queues_[shares.get()];
    queue.push_back(std::move(operation));
    if (queue.size() == 1) RunFirst(shares);
  });
}

void Control::RunFirst(const std::shared_ptr<NamespaceShares>& shares) {
  const auto run_next = [this, shares] {
    const auto queue = queues_.find(shares.get());
    queue->second.pop_front();
    if (!queue->second.empty()) return RunFirst(shares);
    queues_.erase(queue);
    if (queues_.empty() && on_idle_) std::exchange(on_idle_, nullptr)();
  };
  // In a turn of its own, since the operation that has ended is still on the stack.
  queues_.at(shares.get())
      .front()(is_closed_ ? absl::UnavailableError("the server is stopping") : absl::OkStatus(),
               [shares, run_next] { shares->control.Post(run_next); });
}

void Control::Close(Callback<> then) {
  is_closed_ = true;
  if (queues_.empty()) return then();
  on_idle_ = std::move(then);
}

}  // namespace diskfarm::server
