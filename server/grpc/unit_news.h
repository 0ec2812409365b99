#pragma once

#include <map>

#include "diskfarm/v1/commands.pb.h"
#include "engine/scsi/messages.h"

namespace diskfarm::server {

// What a stream has yet to tell its client of the target's units. It keeps only the net change of
// each LUN, so it stays bounded however long the client does not read.
class UnitNews {
 public:
  // About the memory that the news of one LUN takes, here or in a message.
  static constexpr size_t kBytesOfALun = 64;

  void Add(uint32_t lun, engine::UnitEvent event);
  // Adds all to `response`, by LUN, and forgets it.
  void MoveTo(v1::AttachResponse& response);

  bool empty() const { return by_lun_.empty(); }
  size_t bytes() const { return by_lun_.size() * kBytesOfALun; }

 private:
  struct NetChange {
    bool removed = false;  // The unit that the client knows is gone.
    bool added = false;    // There is one that it does not know.
    bool resized = false;
  };

  std::map<uint32_t, NetChange> by_lun_;
};

// Appends one piece of news to `response`.
void AddUnitChange(uint32_t lun, v1::UnitEvent event, v1::AttachResponse& response);

}  // namespace diskfarm::server
