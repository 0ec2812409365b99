// What the handlers of several services need.
#pragma once

#include "server/grpc/router.h"

namespace diskfarm::server {

// Answers with `response` once the callback is given success.
template <typename Response>
Done Answer(const Reply<Response>& reply, Response response = {}) {
  return [reply, response = std::move(response)](const absl::Status& status) {
    reply.call->Finish(status, status.ok() ? &response : nullptr);
  };
}

// Watches a disk for as long as the call lasts. If the disk goes, the call ends with an error.
void WatchFor(HostedDisk& disk, const std::shared_ptr<Call>& call,
              std::function<bool(const engine::TraceEvent&)> watcher);

// Runs `then` in the disk's lane once `ask` is granted or refused, perhaps at once. If the disk
// goes or the call is cancelled meanwhile, the call ends instead.
void WithRoom(HostedDisk& disk, Share& share, const Share::Ask& ask,
              const std::shared_ptr<Call>& call, Callback<Charge> then);

// For a second name in a request, which must not reach into another namespace.
absl::StatusOr<Name> ParseSibling(const Name& first, absl::string_view name,
                                  absl::string_view collection);

// Calls add(id, item), which returns whether the page has room for more, for one page of those
// items of a map whose IDs start with `prefix`. Returns the next page's token.
template <typename Request, typename Map, typename Add>
std::string ForPage(const Request& request, const Map& items, Add add,
                    const std::string& prefix = "") {
  uint32_t room = PageSize(request.page_size());
  auto item = items.lower_bound(std::max(request.page_token(), prefix));
  const auto is_listed = [&] { return item != items.end() && item->first.starts_with(prefix); };
  for (; is_listed() && room > 0; ++item) room = add(item->first, item->second) ? room - 1 : 0;
  return is_listed() ? item->first : "";
}

}  // namespace diskfarm::server
