#pragma once

#include <set>

#include "clients/guest/session/new_file.h"
#include "clients/guest/session/run_faults.h"
#include "clients/guest/session/storage.h"
#include "clients/guest/session/workspace.h"

namespace diskfarm::guest {

// The exit statuses that are not a command's own.
inline constexpr int kExitAfterPowerCut = 123;
inline constexpr int kExitAtTimeLimit = 124;
inline constexpr int kExitOnFailure = 125;

// A command for a session.
struct Job {
  // Its folder, if relative, is within the session's. The session adds to its environment.
  Process process;
  Streams streams;
  bool as_root = false;
  std::vector<FaultPlan> faults;  // They last as long as it does.
  std::optional<Clock::duration> time_limit;
};

// How a step of a session has ended.
struct Ending {
  int status = 0;            // As `diskfarm run` would exit.
  std::optional<Stop> stop;  // Nothing if all went well, or a command has exited in any way.
  std::vector<std::string> explanation;
  std::vector<std::string> kernel_log;  // If the guest itself has failed.
  std::vector<FaultReport> faults;
};

// One guest on its disks, from their making to their saving. Call Start(), Run() any number of
// times, and Finish(). Once the machine has stopped, each step but the last fails.
class Session {
 public:
  // Makes the disks. `client` is that of the user's usual farm, and `notes` gets warnings.
  static absl::StatusOr<std::unique_ptr<Session>> Open(const Client& client, SessionOptions options,
                                                       Notes notes, Notes console);

  // A process like this one: with its environment, user, limits and folder.
  static Process OwnProcess(std::vector<std::string> arguments);

  const DiskSet& disks() const { return *storage_->disks; }
  Janitor& janitor() { return *storage_->janitor; }
  const std::string& mount_point() const { return workspace_.mount_point; }
  const std::vector<std::string>& devices() const { return devices_; }
  // Null if no machine has started.
  Guest* guest() { return guest_.get(); }

  // Boots, formats and mounts, runs the shell's `setup`, and makes all of that durable.
  Ending Start(const std::optional<std::string>& setup, Streams setup_streams);
  Ending Run(Job job);
  // Returns once a descriptor is readable, the machine stops, or a signal asks for that.
  Ending AwaitReadable(int file);
  // Unmounts, if the machine still runs and anybody will see the disks, and saves them.
  Ending Finish();

 private:
  Session() = default;

  absl::Status Boot();
  absl::Status Mount();
  absl::Status RunSetup(const std::string& script, Streams streams);
  absl::StatusOr<int> Execute(Job job);
  // Runs a program as root, and returns its output. If it fails, the error has what it said.
  absl::StatusOr<std::string> RunOwnStep(std::vector<std::string> arguments,
                                         const std::string& folder = "");
  absl::StatusOr<std::string> RunTool(std::vector<std::string> arguments,
                                      const std::string& folder = "");
  std::vector<std::string> Variables() const;
  // Adds the faults' hits, and what has become of the disks.
  void AddReports(Ending& ending);
  void ExplainTimeLimit(Ending& ending);
  // Words the outcome of a step. If the guest has stopped, it first makes that final.
  Ending Conclude(const absl::StatusOr<int>& outcome);
  Ending Conclude(const absl::Status& status);

  SessionOptions options_;
  Notes notes_;
  Notes console_;
  uint32_t user_ = 0;
  uint32_t group_ = 0;
  std::unique_ptr<Storage> storage_;
  Workspace workspace_;
  std::optional<NewFile> save_;
  std::optional<RunFaults> faults_;
  std::vector<std::string> devices_;
  std::vector<std::string> failure_log_;
  std::optional<Clock::duration> disk_patience_;  // For each command of the session's own steps.
  std::set<std::string> deleted_disks_;
  bool farm_is_silent_ = false;
  bool has_started_ = false;
  bool is_halted_ = false;
  std::unique_ptr<Guest> guest_;
};

}  // namespace diskfarm::guest
