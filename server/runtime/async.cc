#include "server/runtime/async.h"

namespace diskfarm::server {

Async<absl::Status> All(Lane& home, std::vector<Async<absl::Status>>& parts) {
  absl::Status first_failure;
  size_t unfinished = parts.size();
  if (unfinished == 0) co_return first_failure;
  co_return co_await CallOn(home, [&](auto done) {
    for (Async<absl::Status>& part : parts) {
      std::move(part).Start(home, [&, done](const absl::Status& status) {
        first_failure.Update(status);
        if (--unfinished == 0) done(first_failure);
      });
    }
  });
}

}  // namespace diskfarm::server
