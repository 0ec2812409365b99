#pragma once

#include <map>

#include "clients/guest/link/link.h"

namespace diskfarm::guest::init {

// The init once the guest is up: it starts processes for the host, carries their streams, and
// tunnels connections to the farm. It never touches a disk, so a disk that hangs cannot stop it.
class Agent {
 public:
  explicit Agent(Fd port);

  // Tells the host that the guest cannot go on.
  void ReportFailure(const std::string& reason);
  // Tells the host that the guest is ready, and serves it for as long as it is there.
  void Serve(Fd tunnel);

 private:
  struct Running {
    uint32_t id;
    Fd terminal;
    Fd failure;
  };

  void OnMessage(MessageType type, uint32_t id, std::string_view payload);
  void Start(uint32_t id, Process process);
  void Reap();
  void Accept(const Fd& tunnel);

  PollLoop loop_;
  Link link_;
  std::map<pid_t, Running> running_;
  uint32_t next_tunnel_stream_ = kFirstTunnelStream;
};

}  // namespace diskfarm::guest::init
