#include "trace_file.h"

#include "base/files.h"
#include "base/status_macros.h"
#include "json.h"
#include "proto/names.h"

namespace diskfarm::cli {

absl::StatusOr<std::unique_ptr<TraceFile>> TraceFile::Start(guest::NewFile file,
                                                            const std::vector<Disk>& disks) {
  std::unique_ptr<TraceFile> trace(new TraceFile(std::move(file)));
  for (const Disk& disk : disks) {
    DISKFARM_ASSIGN_OR_RETURN(const v1::TaskSet now, disk.Tasks());
    v1::FollowTraceRequest request;
    request.set_disk(disk.name());
    request.set_after_event(now.last_event());
    Follower& follower = *trace->followers_.emplace_back(
        new Follower{disk, disk.client().Open(request), now.last_event()});
    follower.thread = std::thread([&trace = *trace, &follower] { trace.Follow(follower); });
  }
  return trace;
}

TraceFile::~TraceFile() { StopFollowing(); }

void TraceFile::Follow(Follower& follower) {
  for (v1::Trace trace; follower.stream->Read(trace);) {
    std::string lines;
    for (const v1::Event& event : trace.events()) {
      Json line = {{"disk", IdOf(follower.disk.name())}};
      line.update(MessageToJson(event));
      lines += JsonLine(line);
    }
    const std::lock_guard lock(mutex_);
    for (absl::string_view rest = lines; !rest.empty() && written_.ok();) {
      const ssize_t written = write(file_.file().get(), rest.data(), rest.size());
      if (written < 0) written_ = text::FileError("write", file_.path());
      rest.remove_prefix(std::max<ssize_t>(written, 0));
    }
    if (!trace.events().empty()) follower.last_event = trace.events().rbegin()->sequence();
    progressed_.notify_all();
  }
  follower.stream->Finish()
      .IgnoreError();  // The run itself reports a disk or a farm that has gone.
  const std::lock_guard lock(mutex_);
  follower.has_ended = true;
  progressed_.notify_all();
}

absl::Status TraceFile::Finish() {
  for (const auto& follower : followers_) {
    const uint64_t last = follower->disk.Tasks().value_or(v1::TaskSet()).last_event();
    std::unique_lock lock(mutex_);
    progressed_.wait(lock, [&] { return follower->has_ended || follower->last_event >= last; });
  }
  StopFollowing();
  DISKFARM_RETURN_IF_ERROR(written_);
  return file_.Commit();
}

void TraceFile::StopFollowing() {
  for (const auto& follower : std::exchange(followers_, {})) {
    follower->stream->Cancel();
    follower->thread.join();
  }
}

}  // namespace diskfarm::cli
