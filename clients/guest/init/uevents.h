#pragma once

#include <linux/netlink.h>
#include <sys/socket.h>

#include <array>
#include <functional>

#include "clients/guest/init/system.h"

namespace diskfarm::guest::init {

// Returns once `has_appeared` is true, which it asks after each of the kernel's device events.
inline void AwaitDevice(const std::function<bool()>& has_appeared) {
  const Fd events(Check(socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT),
                        "listen for devices"));
  const sockaddr_nl kernel = {.nl_family = AF_NETLINK, .nl_groups = 1};
  Check(bind(events.get(), reinterpret_cast<const sockaddr*>(&kernel), sizeof kernel),
        "listen for devices");
  for (std::array<char, 4096> event; !has_appeared();)
    recv(events.get(), event.data(), event.size(), 0);
}

}  // namespace diskfarm::guest::init
