#pragma once

#include <memory>
#include <set>

#include "server/grpc/call.h"

namespace diskfarm::server {

// gRPC's health service. Thread-safe, and must outlive its calls.
class Health {
 public:
  void SetServing(bool is_serving) ABSL_LOCKS_EXCLUDED(mutex_);

  // Takes the call if `path` is one of its methods.
  bool Take(absl::string_view path, const std::shared_ptr<Call>& call);

 private:
  // Tells a watcher each change after the status that it `knows`, one at a time.
  void Tell(const std::shared_ptr<Call>& call, std::optional<bool> knows)
      ABSL_LOCKS_EXCLUDED(mutex_);

  std::atomic<bool> is_serving_ = true;
  Mutex mutex_;
  std::set<std::shared_ptr<Call>> up_to_date_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::server
