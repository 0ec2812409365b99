#include <cstdlib>
#include <thread>

#include "command.h"
#include "diskfarm/disk.h"
#include "diskfarm/lease.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

constexpr std::chrono::milliseconds kBetweenTries{500};

absl::Status AskEveryReplica(const Client& client) {
  v1::ListNamespacesRequest request;
  request.set_page_size(1);
  DISKFARM_ASSIGN_OR_RETURN(const auto page, client.Call<v1::ListNamespacesResponse>(request));
  if (page.unreachable().empty()) return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat("there is no answer from ",
                                             absl::StrJoin(page.unreachable(), ", "),
                                             " (down, or scaled away with namespaces)"));
}

absl::Status MeetABadBlock(const Client& client) {
  DISKFARM_ASSIGN_OR_RETURN(
      const std::unique_ptr<Lease> lease,
      Lease::Take(client, client.options().name_space.substr(0, 40) + "-check"));
  DISKFARM_ASSIGN_OR_RETURN(const Disk disk,
                            Disk::Create(lease->client(), "probe", Settings{{"size", "1MiB"}}));
  const std::string block(512, 'c');
  DISKFARM_RETURN_IF_ERROR(disk.Write(0, block));
  DISKFARM_ASSIGN_OR_RETURN(const ScopedFault fault, disk.AddFault("bad-blocks", {{"lba", "1"}}));
  DISKFARM_ASSIGN_OR_RETURN(const v1::CommandResult sound, disk.Run(scsi::Read(0)));
  if (sound.data() != block) return absl::DataLossError("a block does not read as it was written");
  DISKFARM_ASSIGN_OR_RETURN(const v1::CommandResult bad, disk.Run(scsi::Read(1)));
  if (bad.sense().key() == scsi::kMediumError) return absl::OkStatus();
  return absl::DataLossError("a bad block gives no medium error");
}

absl::Status WithAdvice(const absl::Status& unavailable) {
  if (std::getenv("KUBERNETES_SERVICE_HOST") == nullptr) return unavailable;
  return {unavailable.code(),
          absl::StrCat(unavailable.message(),
                       "; to see why a pod is not ready: kubectl describe pod -l "
                       "app.kubernetes.io/name=diskfarm")};
}

absl::Status Check(Invocation& call) {
  std::chrono::nanoseconds patience{};
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--wait", patience, text::ParseDuration));
  const auto start = std::chrono::steady_clock::now();
  for (absl::Status told;; std::this_thread::sleep_for(kBetweenTries)) {
    absl::Status status = AskEveryReplica(call.client);
    if (status.ok()) status = MeetABadBlock(call.client);
    if (status.ok()) break;
    const bool may_pass = absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
    if (!may_pass) return status;
    if (std::chrono::steady_clock::now() - start >= patience) return WithAdvice(status);
    if (std::exchange(told, status) != status)
      PrintNote(absl::StrCat("Waiting: ", status.message()));
  }
  PrintLine(call.json ? "{}" : "The farm answers, keeps a block, and fails on command.");
  return absl::OkStatus();
}

}  // namespace

void AddCheckCommand(Commands& commands) {
  commands.push_back({"check",
                      "Check that every replica answers, and that a disk works and fails",
                      "--wait 2m",
                      Fills<v1::ListNamespacesRequest>(),
                      {ValueFlag("--wait", "Go on trying this long while the farm is unavailable")},
                      Check});
}

}  // namespace diskfarm::cli
