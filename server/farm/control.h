#pragma once

#include <list>
#include <map>

#include "server/runtime/async.h"
#include "server/runtime/shares.h"

namespace diskfarm::server {

// Runs the operations that add or remove resources, or span targets. Those of one namespace run one
// after the other, so each sees a namespace that no other is changing. Those of different
// namespaces take turns on the control loop, which none of them blocks.
class Control {
 public:
  // Calls `begin`, which returns an Async, in the namespace's turn, and then `done` with its result
  // on the control loop. `begin` lasts until then. Any thread may call this.
  template <typename Begin, typename Then>
  void Submit(const std::shared_ptr<NamespaceShares>& shares, Begin begin, Then done) {
    Enqueue(shares, [&lane = shares->control, begin = std::move(begin), done = std::move(done)](
                        const absl::Status& may_run, Callback<> next) mutable {
      if (!may_run.ok()) {
        done(may_run);
        return next();
      }
      begin().Start(lane, [&done, next = std::move(next)](auto result) mutable {
        done(std::move(result));
        next();
      });
    });
  }

  // The same, and blocks a thread that holds no loop of the farm's for the result.
  template <typename Begin>
  auto Run(const std::shared_ptr<NamespaceShares>& shares, Begin begin) {
    using Result = decltype(begin().await_resume());
    std::promise<Result> promise;
    std::future<Result> result = promise.get_future();
    Submit(shares, std::move(begin),
           [promise = std::move(promise)](Result it) mutable { promise.set_value(std::move(it)); });
    return result.get();
  }

  // For the holder of the control loop: refuses the operations that have not begun, and runs `then`
  // once the others have ended.
  void Close(Callback<> then);

 private:
  // Is told whether it may run, and calls back when it has ended.
  using Operation = Callback<const absl::Status&, Callback<>>;

  void Enqueue(const std::shared_ptr<NamespaceShares>& shares, Operation operation);
  void RunFirst(const std::shared_ptr<NamespaceShares>& shares);

  std::map<const NamespaceShares*, std::list<Operation>> queues_;  // The first of each is running.
  bool is_closed_ = false;
  Callback<> on_idle_;
};

}  // namespace diskfarm::server
