#pragma once

#include <future>
#include <memory>

#include "diskfarm/client.h"
#include "diskfarm/scsi.h"

namespace diskfarm {

// A result to come. It has an error once the nexus or the server is lost.
template <typename Result>
class Pending {
 public:
  Pending(std::shared_future<absl::StatusOr<Result>> future, std::chrono::nanoseconds timeout)
      : future_(std::move(future)), timeout_(timeout) {}

  bool ready() const {
    return future_.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  }

  // Waits as long as the client's timeout. After that the command is still in the task set.
  absl::StatusOr<Result> Get() const {
    if (timeout_.count() == 0 || future_.wait_for(timeout_) == std::future_status::ready)
      return future_.get();
    return absl::DeadlineExceededError("the disk has not answered in time");
  }

 private:
  std::shared_future<absl::StatusOr<Result>> future_;
  std::chrono::nanoseconds timeout_;
};

// One I_T nexus, with any number of commands in flight. Thread-safe. Destroying it is nexus loss.
class Initiator {
 public:
  // Returns once the nexus is made. `disk` is a full name.
  static absl::StatusOr<Initiator> Attach(const Client& client, const std::string& disk,
                                          const v1::Initiator& who);
  Initiator(Initiator&& other) noexcept;
  Initiator& operator=(Initiator&& other) noexcept;
  ~Initiator();

  // Neither waits for a server that takes no more, as at a silent port, until 64 MiB are unsent.
  Pending<v1::CommandResult> Start(const scsi::Command& command);
  Pending<v1::FunctionResult> Start(const v1::TaskManagement& function);

  absl::StatusOr<v1::CommandResult> Run(const scsi::Command& command) {
    return Start(command).Get();
  }
  absl::StatusOr<v1::FunctionResult> Manage(v1::Function function,
                                            std::optional<uint64_t> tag = std::nullopt);

 private:
  class Nexus;
  explicit Initiator(std::unique_ptr<Nexus> nexus);

  std::unique_ptr<Nexus> nexus_;
};

}  // namespace diskfarm
