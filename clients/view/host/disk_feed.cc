#include "clients/view/host/disk_feed.h"

namespace diskfarm::view {
namespace {

constexpr std::chrono::milliseconds kPatienceForEvents{250};
constexpr size_t kEventsInABatch = 1000;

size_t EventsIn(const DiskView& view) { return view.events_size() + view.late_hits_size(); }

}  // namespace

DiskFeed::DiskFeed(Client client, const v1::DiskStatus& disk)
    : client_(std::move(client)), disk_(disk.name()), incarnation_(disk.incarnation()) {}

DiskFeed::~DiskFeed() {
  if (!thread_.joinable()) return;
  stream_->Cancel();
  thread_.join();
}

void DiskFeed::Read(uint64_t after, uint64_t wanted, DiskView& view) {
  std::unique_lock lock(mutex_);
  if (!std::exchange(is_following_, true)) {
    if (thread_.joinable()) thread_.join();
    v1::FollowTraceRequest request;
    request.set_disk(disk_);
    request.set_after_event(through_);
    stream_ = client_.Open(request);
    thread_ = std::thread([this] { Follow(); });
  }
  progressed_.wait_for(lock, kPatienceForEvents,
                       [&] { return through_ >= wanted || !is_following_; });
  Thinned& thinned = *view.mutable_thinned();
  for (Batch& batch : batches_) {
    if (batch.through <= after) continue;
    batch.was_read = true;
    for (const v1::Event& event : batch.kept.events()) {
      if (event.sequence() > after) *view.add_events() = event;
    }
    view.mutable_late_hits()->MergeFrom(batch.kept.late_hits());
    const Thinned& more = batch.kept.thinned();
    thinned.set_routine(thinned.routine() + more.routine());
    thinned.set_failures(thinned.failures() + more.failures());
    thinned.set_others(thinned.others() + more.others());
  }
  view.set_through(std::max(after, through_));
}

void DiskFeed::Follow() {
  for (v1::Trace trace; stream_->Read(trace);) Add(trace);
  stream_->Finish().IgnoreError();  // The page's next call tells of a disk or farm that has gone.
  const std::lock_guard lock(mutex_);
  is_following_ = false;
  progressed_.notify_all();
}

void DiskFeed::Add(v1::Trace& trace) {
  const Thinning::Clock::time_point now = Thinning::Clock::now();
  const std::lock_guard lock(mutex_);
  for (v1::Event& event : *trace.mutable_events()) {
    if (batches_.empty() || batches_.back().was_read ||
        EventsIn(batches_.back().kept) >= kEventsInABatch) {
      batches_.emplace_back();
      ++kept_;
    }
    Batch& batch = batches_.back();
    through_ = batch.through = event.sequence();
    kept_ -= EventsIn(batch.kept);
    thinning_.Take(std::move(event), now, batch.kept);
    kept_ += EventsIn(batch.kept);
  }
  for (; kept_ > kMaxKeptEvents; batches_.pop_front()) kept_ -= EventsIn(batches_.front().kept) + 1;
  progressed_.notify_all();
}

}  // namespace diskfarm::view
