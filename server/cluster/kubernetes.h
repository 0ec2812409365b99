#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "base/callback.h"
#include "base/mutex.h"

namespace diskfarm::server {

// The API of the cluster that this process runs in, reached as its pod's service account.
// Thread-safe.
class Kubernetes {
 public:
  using Clock = std::chrono::steady_clock;

  struct Request {
    const char* verb = "GET";
    std::string path;
    std::string body;
    // If the API says to try again later, that is done for as long as it would be before this.
    Clock::time_point retry_until;
  };

  static absl::StatusOr<std::unique_ptr<Kubernetes>> InCluster();
  // Every request must have been answered.
  ~Kubernetes();

  // The namespace of the pod.
  const std::string& name_space() const { return name_space_; }

  // Gives the response's body, on a thread of its own. Gives NotFound for 404, AlreadyExists for
  // 409, and Unavailable for any other failure. One try takes a few seconds at most.
  void Send(Request request, Callback<absl::StatusOr<std::string>> done);
  // From now on no request waits for another try.
  void StopRetrying();

 private:
  struct Waiting {
    Request request;
    Callback<absl::StatusOr<std::string>> done;
  };

  Kubernetes(std::string origin, std::string name_space);

  void Work();

  const std::string origin_;
  const std::string name_space_;
  Mutex mutex_;
  CondVar changed_;
  std::multimap<Clock::time_point, Waiting> waiting_ ABSL_GUARDED_BY(mutex_);  // By when it is due.
  bool retries_ ABSL_GUARDED_BY(mutex_) = true;
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::thread> threads_;
};

}  // namespace diskfarm::server
