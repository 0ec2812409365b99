#pragma once

#include <memory>

#include "server/runtime/flow_control.h"

namespace diskfarm::server {

// Room in a namespace's `intake` for the next request of a stream. gRPC takes in all of a message
// once it is asked for one, and tells its size only then, so the room for a long one is taken
// first. It belongs to the lane that it is given.
class RequestRoom {
 public:
  struct Expected {
    size_t bytes = 0;  // Zero for a short one, which needs no room.
    // The client has not announced it, and may send nothing. So the room is kept for a while only.
    bool is_guess = false;
  };

  // Runs `then` in `lane` once it has the room, and never inside this call.
  void Take(Share& intake, Expected expected, Lane& lane, Callback<> then) {
    wait_.Start(intake, {expected.bytes}, lane,
                [this, expected, &lane, then = std::move(then)](Charge room) mutable {
                  room_ = std::move(room);
                  if (expected.is_guess) patience_ = lane.After(kPatience, [this] { room_ = {}; });
                  then();
                });
  }
  bool is_waiting() const { return wait_.is_waiting(); }
  bool is_taken() const { return static_cast<bool>(room_); }

  // Gives the room back, or ends the wait for it.
  void Release() {
    wait_.Cancel();
    patience_.reset();
    room_ = {};
  }

 private:
  static constexpr Duration kPatience = std::chrono::milliseconds(250);

  ShareWait wait_;
  Charge room_;
  std::unique_ptr<Timer> patience_;
};

}  // namespace diskfarm::server
