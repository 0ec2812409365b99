// Serves disks to a machine of the user's own.
#include <iostream>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "clients/guest/device/scsi_host.h"
#include "clients/guest/device/unix_socket.h"
#include "clients/guest/device/vhost_user.h"
#include "clients/guest/session/signals.h"
#include "command.h"
#include "json.h"
#include "proto/names.h"

namespace diskfarm::cli {
namespace {

void PrintAddresses(const Invocation& call, const std::vector<Disk>& disks,
                    const guest::ScsiLayout& layout) {
  Json listing = Json::array();
  for (size_t i = 0; i < disks.size(); ++i) {
    const std::string id = IdOf(disks[i].name());
    listing.push_back(
        {{"disk", id}, {"target", layout.target_by_disk[i]}, {"lun", disks[i].info().lun()}});
    if (call.json) continue;
    PrintLine(absl::StrCat("Serving ", id, " at ", call.Value("--socket"), " as target ",
                           layout.target_by_disk[i], ", LUN ", disks[i].info().lun()));
  }
  std::cout << (call.json ? JsonLine(listing) : "") << std::flush;
}

// Serves one machine until it leaves, or a signal asks for a stop.
void ServeMachine(guest::PollLoop& loop, guest::Fd socket, const guest::ScsiLayout& layout,
                  const v1::Initiator& initiator) {
  absl::Status told;  // A farm that stays away fails every command, which is told once.
  const auto tell = [&](const absl::Status& status) {
    if (!status.ok() && std::exchange(told, status) != status)
      PrintNote(absl::StrCat("diskfarm: ", status.message()));
  };
  guest::ScsiHost host(loop, layout, {initiator}, {.on_failure = tell});
  bool has_left = false;
  const guest::VhostUser connection(loop, std::move(socket), host, [&](const absl::Status& status) {
    tell(status);
    has_left = true;
  });
  while (!has_left && guest::StopSignal() == 0) loop.RunOnce();
}

absl::Status ServeDevice(Invocation& call) {
  if (!call.Has("--socket"))
    return absl::InvalidArgumentError("vhost-user-scsi needs --socket PATH");
  v1::Initiator initiator = call.request<v1::AttachRequest>().initiator();
  if (initiator.name().empty()) initiator.set_name(guest::NewInitiatorName());
  std::vector<Disk> disks;
  for (const std::string& name : call.Values("DISK...")) {
    DISKFARM_ASSIGN_OR_RETURN(Disk disk, Disk::Open(call.client, name));
    disks.push_back(std::move(disk));
  }
  DISKFARM_ASSIGN_OR_RETURN(const guest::ScsiLayout layout, guest::ScsiLayout::Of(disks));

  guest::CatchSignals();
  const std::string path = call.Value("--socket");
  DISKFARM_ASSIGN_OR_RETURN(const guest::Fd listener, guest::ListenAt(path));
  const absl::Cleanup remove_socket = [&] { unlink(path.c_str()); };
  PrintAddresses(call, disks, layout);
  guest::PollLoop loop;
  const auto signals = loop.Add(guest::SignalDescriptor(), POLLIN, guest::ClearSignalDescriptor);
  while (guest::StopSignal() == 0) {
    if (guest::Fd socket = guest::Accept(listener)) {
      ServeMachine(loop, std::move(socket), layout, initiator);
    } else {
      const auto arrival = loop.Add(listener.get(), POLLIN, [] {});
      loop.RunOnce();
    }
  }
  return absl::OkStatus();
}

}  // namespace

void AddDeviceCommand(Commands& commands) {
  commands.push_back(
      {"vhost-user-scsi",
       "Serve disks to your own QEMU as a virtio-scsi device, until Ctrl-C",
       "db --socket db.sock",
       Fills<v1::AttachRequest>(),
       {{"DISK...", "", "The disks; each brings all the LUNs of its target", Argument::Kind::kList},
        {"--socket", "", "Where QEMU connects", Argument::Kind::kValue},
        {"--initiator", "initiator.name",
         "The machine's name to the disks (guest- and a random number)"},
        {"--port", "initiator.port", "The target port (1)"}},
       ServeDevice});
}

}  // namespace diskfarm::cli
