#pragma once

#include <map>
#include <set>

#include "clients/guest/device/attach_stream.h"
#include "diskfarm/disk.h"

namespace diskfarm::guest {

struct PathOptions {
  v1::Initiator initiator;
  // Whether the guest is on its disks' power. Once that is cut, the path says no more.
  bool shares_power = false;
};

// Unlike any other, so that two guests on one disk do not take each other's nexus.
std::string NewInitiatorName();

// The way from a virtio-scsi device to one of the farm's targets: a nexus that is made again
// whenever it is lost. All of it runs on the loop.
class TargetPath {
 public:
  // Gets a submission's end, or null if the nexus was lost before that.
  using Answer = std::function<void(const v1::Completion*)>;

  struct Listener {
    std::function<void(const v1::UnitChange&)> on_unit_change;
    // After one or more answers or changes.
    std::function<void()> on_batch_end;
    std::function<void(const v1::PowerCut&)> on_power_cut;
    // The farm cannot be reached, or refuses the initiator. The next submission tries again.
    std::function<void(const absl::Status&)> on_failure;
  };

  // `disk` is any disk of the target.
  TargetPath(PollLoop& loop, Disk disk, PathOptions options, Listener listener);

  // Whether the target has been deleted.
  bool is_gone() const { return is_gone_; }
  // When the oldest submission that has no answer was made.
  std::optional<Clock::time_point> WaitingSince() const;

  // What is submitted is sent by the next Flush().
  void Submit(v1::Submission submission, Answer answer);
  void Flush();
  // Runs `done` once all that the farm has said until now has arrived, unless that is a power cut.
  // A silent port is not waited for: whoever is to end its silence may be the one who waits.
  void CatchUp(std::function<void()> done);
  // Loses the nexus, if anything waits for an answer, and so ends all of that now.
  void AbortAll();

 private:
  struct Waiting {
    Answer answer;
    Clock::time_point since;
    bool catches_up = false;  // Whether it is the barrier of a CatchUp().
  };

  void Attach();
  // Returns the id of a function that changes nothing, and that the farm answers in its turn.
  uint64_t SubmitBarrier(Answer answer);
  bool MayHaveLostPower() const;
  // Ends every CatchUp() that waits, unless news of a power cut may be on its way.
  void StopCatchingUp();
  void OnResponse(v1::AttachResponse& response);
  void OnUnits(const v1::AttachResponse& response);
  // Replaces a disk that is gone by another of its target, and returns whether there is one.
  bool FindOtherDisk();
  void OnEnd(const absl::Status& status);
  void Deliver(const v1::Completion& completion);
  void DropNexus();

  PollLoop& loop_;
  Disk disk_;
  const PathOptions options_;
  const Listener listener_;
  uint64_t last_id_ = 0;
  std::map<uint64_t, Waiting> waiting_;
  // A command that ends without status may be the first news of a lost nexus or a power cut. It and
  // what follows wait here until a barrier shows that the nexus is still there.
  std::vector<v1::Completion> held_back_;
  uint64_t holding_barrier_ = 0;
  std::optional<std::set<uint32_t>> luns_;  // Nothing before the first nexus.
  std::optional<Clock::time_point> attached_at_;
  bool has_answered_ = false;  // On this nexus.
  bool is_silent_ = false;  // As the farm last said, which also holds for a nexus that is to come.
  bool is_gone_ = false;
  bool is_without_power_ = false;
  std::unique_ptr<AttachStream> stream_;
};

}  // namespace diskfarm::guest
