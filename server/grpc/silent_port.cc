#include "server/grpc/silent_port.h"

#include <algorithm>
#include <utility>

namespace diskfarm::server {
namespace {

// Its registration keeps it alive.
struct SilenceWait {
  Link::Registration registration;
  Callback<> then;
};

}  // namespace

Link* SilentLinkOf(const HostedDisk& disk, const v1::Initiator& initiator) {
  const uint32_t port = std::max(initiator.port(), 1U);
  if (port > disk.target().port_groups().size()) return nullptr;
  Link& link = disk.target().link(port);
  return link.is_silent() ? &link : nullptr;
}

void AfterSilence(Link& link, const Lane& lane, Call& call, Callback<> then) {
  const auto wait = std::make_shared<SilenceWait>();
  wait->then = std::move(then);
  wait->registration = link.Watch([wait, &link, lane] {
    if (link.is_silent()) return;
    wait->registration.reset();
    Lane(lane).Post([wait] {
      if (wait->then != nullptr) std::exchange(wait->then, nullptr)();
    });
  });
  call.OnCancel([wait, lane] {
    Lane(lane).Post([wait] {
      wait->registration.reset();
      wait->then = nullptr;
    });
  });
}

}  // namespace diskfarm::server
