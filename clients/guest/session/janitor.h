#pragma once

#include "clients/guest/link/messages.h"
#include "clients/guest/machine/child.h"
#include "diskfarm/client.h"

namespace diskfarm::guest {

// Undoes what a run has made outside its own processes, newest first: when it is destroyed, or if
// the CLI is killed, in a process of its own. Each chore must do no harm if it is done already.
class Janitor {
 public:
  // That process is the CLI with this word, and the chores as its standard input.
  static constexpr const char* kCommand = "clean-up";
  static void DoChores(const Client& client, absl::string_view chores);

  explicit Janitor(Client client) : client_(std::move(client)) {}
  Janitor(const Janitor&) = delete;
  Janitor& operator=(const Janitor&) = delete;
  ~Janitor();

  absl::Status SendLater(const google::protobuf::Message& request);
  // A file or an empty folder, unless another process has a lock on it.
  absl::Status RemoveLater(const std::string& path);

 private:
  absl::Status Add(const Fields& chore);

  const Client client_;
  std::string chores_;
  Fd chores_file_;
  std::unique_ptr<Child> stand_in_;
};

}  // namespace diskfarm::guest
