// One nexus, through any of the ways into the engine.
#pragma once

#include <map>
#include <memory>

#include "diskfarm/testing.h"

namespace diskfarm::scenarios {

enum class Door { kEngine, kGrpc, kIscsi };

// Destroying it is nexus loss, which the disk has seen by the time that returns.
class Wire {
 public:
  virtual ~Wire() = default;

  // A command must have its tag.
  virtual void Send(const v1::Submission& submission) = 0;
  // Returns once the disk has taken all that was sent, and all its answers so far are in `answers`.
  virtual void Sync() = 0;

  std::map<uint64_t, v1::Completion> answers;
  bool lost = false;
};

std::unique_ptr<Wire> EngineWire(const Disk& disk, const v1::Initiator& who);
std::unique_ptr<Wire> GrpcWire(const Disk& disk, const v1::Initiator& who);
std::unique_ptr<Wire> IscsiWire(const v1::Disk& disk, const v1::Initiator& who);

}  // namespace diskfarm::scenarios
