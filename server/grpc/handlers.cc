#include "server/grpc/handlers.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::server {

void WatchFor(HostedDisk& disk, const std::shared_ptr<Call>& call,
              std::function<bool(const engine::TraceEvent&)> watcher) {
  const uint64_t id =
      disk.Watch([&disk, call, watcher = std::move(watcher)](const engine::TraceEvent* event) {
        if (event == nullptr) call->Finish(disk.Gone());
        return event != nullptr && watcher(*event);
      });
  call->OnCancel([watched = disk.shared_from_this(), id] {
    watched->lane().Post([watched, id] { watched->Unwatch(id); });
  });
}

void WithRoom(HostedDisk& disk, Share& share, const Share::Ask& ask,
              const std::shared_ptr<Call>& call, Callback<Charge> then) {
  if (std::optional<Charge> room = share.TryTake(ask)) return then(*std::move(room));
  const auto wait = std::make_shared<ShareWait>();
  const std::shared_ptr<HostedDisk> kept = disk.shared_from_this();
  wait->Start(share, ask, disk.lane(),
              [wait, kept, call, then = std::move(then)](Charge room) mutable {
                kept->running() ? then(std::move(room)) : call->Finish(kept->Gone());
              });
  call->OnCancel([kept, wait] { kept->lane().Post([wait] { wait->Cancel(); }); });
}

absl::StatusOr<Name> ParseSibling(const Name& first, absl::string_view name,
                                  absl::string_view collection) {
  DISKFARM_ASSIGN_OR_RETURN(Name second, ParseName(name, collection));
  if (second.space == first.space) return second;
  return absl::InvalidArgumentError(
      absl::StrCat(second.In(collection), " is not in namespace ", first.space));
}

}  // namespace diskfarm::server
