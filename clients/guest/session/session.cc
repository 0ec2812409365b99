#include "clients/guest/session/session.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include <csignal>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/status_macros.h"
#include "clients/guest/session/diagnosis.h"
#include "clients/guest/session/environment.h"
#include "clients/guest/session/signals.h"
#include "clients/guest/session/tunnel.h"
#include "proto/names.h"

namespace diskfarm::guest {
namespace {

// Without a time limit, how long the unmount waits for a command that a fault has left stuck.
constexpr std::chrono::seconds kPatienceAtUnmount(30);
// A short time limit must not take a busy host for a stuck disk.
constexpr std::chrono::seconds kLeastPatience(5);
constexpr size_t kMaxOwnOutputBytes = 64 << 20;

Output Into(const std::shared_ptr<std::string>& text) {
  return {.consumer = [text](std::string_view data) {
    if (text->size() < kMaxOwnOutputBytes) text->append(data);
  }};
}

absl::Status Within(absl::string_view step, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(step, ": ", status.message())};
}

}  // namespace

absl::StatusOr<std::unique_ptr<Session>> Session::Open(const Client& client, SessionOptions options,
                                                       Notes notes, Notes console) {
  DISKFARM_RETURN_IF_ERROR(KindsToTry(options.machine).status());
  if (options.initiator.empty()) options.initiator = NewInitiatorName();
  std::unique_ptr<Session> session(new Session);
  session->notes_ = std::move(notes);
  session->console_ = options.console ? std::move(console) : nullptr;
  session->user_ = options.root ? 0 : geteuid();
  session->group_ = options.root ? 0 : getegid();
  DISKFARM_ASSIGN_OR_RETURN(session->storage_, Storage::Prepare(client, options));
  DISKFARM_ASSIGN_OR_RETURN(
      session->workspace_,
      Workspace::Prepare(session->storage_->at, options.shares, session->janitor()));
  if (options.save) {
    DISKFARM_ASSIGN_OR_RETURN(session->save_, NewFile::Create(*options.save, session->janitor()));
  }
  session->faults_.emplace(session->disks(), session->janitor());
  DISKFARM_RETURN_IF_ERROR(session->faults_->StartCounting());
  if (options.time_limit)
    session->disk_patience_ = std::max<Clock::duration>(*options.time_limit, kLeastPatience);
  session->options_ = std::move(options);
  return session;
}

Process Session::OwnProcess(std::vector<std::string> arguments) {
  Process process = {.arguments = std::move(arguments),
                     .environment = OwnEnvironment(),
                     .folder = ".",
                     .user = geteuid(),
                     .group = getegid()};
  process.groups.resize(std::max(getgroups(0, nullptr), 0));
  process.groups.resize(
      std::max(getgroups(static_cast<int>(process.groups.size()), process.groups.data()), 0));
  process.umask = umask(0);
  umask(process.umask);
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) == 0) process.open_files = files.rlim_cur;
  return process;
}

Ending Session::Start(const std::optional<std::string>& setup, Streams setup_streams) {
  const auto start = [&]() -> absl::Status {
    DISKFARM_RETURN_IF_ERROR(Boot());
    DISKFARM_RETURN_IF_ERROR(Mount());
    if (setup) DISKFARM_RETURN_IF_ERROR(RunSetup(*setup, std::move(setup_streams)));
    has_started_ = true;
    return RunTool({"settle"}).status();
  };
  Ending ending = Conclude(start());
  if (ending.stop && guest_) AddReports(ending);  // One that the disk had may be the reason.
  return ending;
}

absl::Status Session::Boot() {
  if (storage_->file_system != nullptr && !disks().is_fresh()) {
    if (const std::string warning = WarnOfOtherGuests(disks().disks()); !warning.empty())
      notes_(warning);
  }
  Guest::Options guest = {options_.machine, disks().layout(), {}, console_};
  guest.initiator.set_name(options_.initiator);
  MachineOptions& machine = guest.machine;
  machine.logs_boot = options_.console;
  machine.may_use_raid6 = options_.root || disks().disks().size() > 1;
  if (storage_->file_system != nullptr) machine.extra_modules = storage_->file_system->modules;
  utsname host{};
  uname(&host);
  machine.init_settings.Add("host name", host.nodename)
      .Add("cli", OwnProgram())
      .Add("mount point", workspace_.mount_point)
      .AddAll("share", workspace_.shares);
  DISKFARM_ASSIGN_OR_RETURN(guest_, Guest::Boot(disks().client(), guest, failure_log_));

  for (size_t i = 0; i < disks().disks().size(); ++i) {
    const Disk& disk = disks().disks()[i];
    DISKFARM_ASSIGN_OR_RETURN(const std::string device,
                              RunTool({"attach", absl::StrCat(disks().layout().target_by_disk[i]),
                                       absl::StrCat(disk.info().lun()), IdOf(disk.name()),
                                       absl::StrCat(user_), absl::StrCat(group_)}));
    devices_.emplace_back(absl::StripAsciiWhitespace(device));
  }
  return absl::OkStatus();
}

absl::Status Session::Mount() {
  if (storage_->file_system == nullptr) {
    if (!options_.at) return absl::OkStatus();
    // Until the setup mounts something there, a write must not land on the host in its place.
    return RunTool({"mount", "none", workspace_.mount_point, "tmpfs", "ro", "0", "0"}).status();
  }
  const FileSystem& system = *storage_->file_system;
  if (storage_->formats) {
    DISKFARM_ASSIGN_OR_RETURN(const auto commands,
                              MkfsCommands(system, storage_->mkfs_options, devices_));
    for (const std::vector<std::string>& command : commands)
      DISKFARM_RETURN_IF_ERROR(Within("mkfs." + system.name, RunOwnStep(command).status()));
  }
  std::vector<std::string> parts;
  for (size_t i = 0; i < devices_.size(); ++i) {
    if (storage_->has_file_system[i]) parts.push_back(devices_[i]);
  }
  const uint64_t log_before = guest_->log().count();
  absl::Status mounted =
      RunTool({"mount", devices_[0], workspace_.mount_point, system.name,
               MountOptions(system, storage_->mount_options, parts, user_, group_),
               absl::StrCat(user_), absl::StrCat(group_)})
          .status();
  if (!mounted.ok()) failure_log_ = guest_->log().Since(log_before);  // Only that has the reason.
  return mounted;
}

absl::Status Session::RunSetup(const std::string& script, Streams streams) {
  Job job = {OwnProcess({"/bin/sh", "-c", script}), std::move(streams)};
  job.process.joins_outputs = true;
  const absl::StatusOr<int> status = Execute(std::move(job));
  DISKFARM_RETURN_IF_ERROR(Within("in the setup", status.status()));
  if (*status == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat("the setup has exited with ", *status));
}

Ending Session::Run(Job job) {
  if (is_halted_) return Conclude(absl::FailedPreconditionError("the machine has stopped"));
  guest_->Refresh();
  const Tool tool = [this, folder = job.process.folder](std::vector<std::string> arguments) {
    return RunTool(std::move(arguments), folder);
  };
  const absl::Status added = faults_->Add(job.faults, tool, notes_);
  const uint64_t log_before = guest_->log().count();
  Ending ending = added.ok() ? Conclude(Execute(std::move(job))) : Conclude(added);
  // What the kernel did to a command would otherwise look like the command's own failure.
  const std::vector<std::string> log = guest_->log().Since(log_before);
  if (RanOutOfMemory(log)) {
    ending.explanation.push_back(
        absl::StrCat("the guest ran out of its ", text::FormatSize(options_.machine.memory_bytes),
                     " of memory, and killed a process; give it more with --guest-memory"));
  }
  if (HasMetKernelBug(log)) {
    ending.explanation.emplace_back("the guest's kernel has met a bug of its own");
    ending.kernel_log = log;
  }
  AddReports(ending);
  if (!added.ok()) ending.faults.clear();  // The command has not run.
  return ending;
}

void Session::AddReports(Ending& ending) {
  if (farm_is_silent_) return;
  const auto add = [&]() -> absl::Status {
    DISKFARM_ASSIGN_OR_RETURN(ending.faults, faults_->Report());
    DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> deleted, disks().FindDeleted());
    for (const std::string& id : deleted) {
      if (deleted_disks_.insert(id).second)
        ending.explanation.push_back("disk " + id + " was deleted");
    }
    return absl::OkStatus();
  };
  const absl::Status added = add();
  if (added.ok() || ending.stop == Stop::kFailure || ending.stop == Stop::kInterrupted) return;
  ending.status = kExitOnFailure;
  ending.stop = Stop::kFailure;
  ending.explanation.emplace_back(added.message());
}

Ending Session::AwaitReadable(int file) {
  if (!is_halted_) return Conclude(guest_->AwaitReadable(file));
  PollLoop loop;
  bool is_readable = false;
  const auto watch = loop.Add(file, POLLIN, [&] { is_readable = true; });
  const auto signals = loop.Add(SignalDescriptor(), POLLIN, ClearSignalDescriptor);
  while (!is_readable && StopSignal() == 0) loop.RunOnce();
  return Conclude(CheckNoStopSignal());
}

absl::StatusOr<int> Session::Execute(Job job) {
  Process& process = job.process;
  process.folder = (std::filesystem::path(workspace_.folder) / process.folder).lexically_normal();
  process.environment = WithVariables(std::move(process.environment), Variables());
  if (job.as_root || options_.root) {
    process.user = process.group = 0;
    process.groups.clear();
  }
  return guest_->Execute(process, std::move(job.streams),
                         {.process = job.time_limit ? job.time_limit : options_.time_limit});
}

std::vector<std::string> Session::Variables() const {
  ClientOptions inside = disks().client().options();
  if (!inside.tls_ca.empty() && inside.tls_name.empty()) inside.tls_name = HostOf(inside.server);
  inside.server = guest_->farm_address();
  std::vector<std::string> ids;
  for (const Disk& disk : disks().disks()) ids.push_back(IdOf(disk.name()));
  const bool has_mount_point = storage_->file_system != nullptr || options_.at;
  std::vector<std::string> variables = EnvironmentFor(inside);
  variables.insert(
      variables.end(),
      {"DISKFARM_MOUNT=" + (has_mount_point ? workspace_.mount_point : ""),
       "DISKFARM_DEVICE=" + devices_[0], "DISKFARM_DEVICES=" + absl::StrJoin(devices_, " "),
       "DISKFARM_DISK=" + ids[0], "DISKFARM_DISKS=" + absl::StrJoin(ids, " ")});
  return variables;
}

absl::StatusOr<std::string> Session::RunOwnStep(std::vector<std::string> arguments,
                                                const std::string& folder) {
  const Process process = {.arguments = std::move(arguments),
                           .environment = {"PATH=/usr/sbin:/usr/bin:/sbin:/bin"},
                           .folder = std::filesystem::path(workspace_.folder) / folder};
  const auto output = std::make_shared<std::string>();
  const auto errors = std::make_shared<std::string>();
  // A slow machine is not the user's doing, but a disk that hangs may be.
  DISKFARM_ASSIGN_OR_RETURN(
      const int status, guest_->Execute(process, {.output = Into(output), .error = Into(errors)},
                                        {.disk_command = disk_patience_}));
  if (status == 0) return *output;
  const std::string& said = errors->empty() ? *output : *errors;
  const std::vector<std::string> lines =
      absl::StrSplit(absl::StrReplaceAll(said, {{"\t", ""}}), '\n', absl::SkipWhitespace());
  constexpr size_t kMostLines = 3;  // After those comes its usage.
  return absl::FailedPreconditionError(
      lines.empty() ? absl::StrCat("it has exited with ", status)
                    : absl::StrJoin(absl::MakeSpan(lines).subspan(0, kMostLines), "; "));
}

absl::StatusOr<std::string> Session::RunTool(std::vector<std::string> arguments,
                                             const std::string& folder) {
  arguments.insert(arguments.begin(), kToolPath);
  return RunOwnStep(std::move(arguments), folder);
}

Ending Session::Finish() {
  Ending ending;
  if (guest_ && !is_halted_ && (save_ || !disks().is_fresh())) {
    disk_patience_ = disk_patience_.value_or(kPatienceAtUnmount);
    // No fault of a fresh disk outlasts the commands, so that saving it changes no outcome.
    absl::Status unmounted = disks().is_fresh() ? faults_->Clear() : absl::OkStatus();
    if (unmounted.ok()) unmounted = RunTool({"shut-down"}, "/").status();
    ending = Conclude(Within("while unmounting", unmounted));
    AddReports(ending);
  }
  if (guest_) guest_->Halt();
  is_halted_ = true;
  if (!save_ || !has_started_ || farm_is_silent_ || StopSignal() != 0) return ending;
  absl::Status saved = SaveDisks(disks().disks(), storage_->Header(), save_->file(), save_->path());
  if (saved.ok()) saved = save_->Commit();
  return saved.ok() ? ending : Conclude(saved);
}

void Session::ExplainTimeLimit(Ending& ending) {
  const auto stuck = DescribeStuckCommands(disks().disks(), options_.initiator);
  farm_is_silent_ = !stuck.ok();
  if (farm_is_silent_) {
    ending.stop = Stop::kFailure;
    ending.explanation.push_back(
        absl::StrCat("the farm does not answer: ", stuck.status().message()));
    return;
  }
  ending.status = kExitAtTimeLimit;
  for (const std::string& line : *stuck) ending.explanation.push_back("stuck: " + line);
  if (stuck->empty()) ending.explanation[0] += ", with no command stuck on a disk";
}

Ending Session::Conclude(const absl::Status& status) {
  return Conclude(status.ok() ? absl::StatusOr<int>(0) : status);
}

Ending Session::Conclude(const absl::StatusOr<int>& outcome) {
  if (outcome.ok()) return {.status = *outcome};
  Ending ending = {kExitOnFailure,
                   Stop::kFailure,
                   {std::string(outcome.status().message())},
                   std::exchange(failure_log_, {})};
  if (StopSignal() != 0) ending = {128 + StopSignal(), Stop::kInterrupted};
  if (!guest_ || !guest_->stop() || std::exchange(is_halted_, true)) return ending;

  ending.stop = guest_->stop();
  if (ending.stop == Stop::kTimeLimit) ExplainTimeLimit(ending);
  guest_->Halt();
  if (ending.stop == Stop::kFailure && guest_->has_crashed())
    ending.kernel_log = guest_->log().Since(0);
  if (ending.stop == Stop::kInterrupted && StopSignal() == 0) ending = {128 + SIGINT, ending.stop};
  if (ending.stop != Stop::kPowerCut) return ending;
  const absl::StatusOr<std::string> origin = disks().SpreadPowerCut(*guest_->power_cut());
  if (!origin.ok()) return Conclude(Within("after a power cut", origin.status()));
  return {kExitAfterPowerCut,
          Stop::kPowerCut,
          {absl::StrCat("power cut at ", *origin, ": the machine and its disks have stopped")}};
}

}  // namespace diskfarm::guest
