#include "engine/simulator/late_store.h"

#include <algorithm>
#include <utility>

namespace diskfarm::engine::simulator {

LateStore::LateStore(uint64_t seed, Geometry geometry, double lateness)
    : geometry_(geometry),
      lateness_(lateness),
      random_(seed),
      current_(geometry.bytes()),
      flushed_(geometry.bytes()) {}

void LateStore::Read(Extent extent, Callback<absl::StatusOr<Bytes>> done) {
  on_call();
  if (!extent.FitsIn(geometry_.blocks)) return done(absl::OutOfRangeError("read"));
  Callback<> read = [this, extent, done = std::move(done)]() mutable {
    const size_t size = geometry_.block_size;
    done(ToBytes(ByteView(current_).subspan(extent.first * size, extent.blocks * size)));
  };
  if (!random_.Chance(lateness_)) return read();
  reads_.push_back(std::move(read));
}

void LateStore::Write(Lba first, Bytes data, Durability durability, Done done) {
  if (!Extent{first, data.size() / geometry_.block_size}.FitsIn(geometry_.blocks))
    return done(absl::OutOfRangeError("write"));
  Callback<> stored = on_write(first, data);
  Apply(first, data, current_);
  if (log_.empty() && durability == Durability::kDurable) {
    Apply(first, data, flushed_);
  } else {
    log_.push_back({first, std::move(data), durability});
  }
  Acknowledge([stored = std::move(stored), done = std::move(done)](absl::Status status) mutable {
    stored();
    done(std::move(status));
  });
}

void LateStore::Flush(Done done) {
  on_call();
  if (fails_flushes) return done(absl::DataLossError("flush"));
  flushed_ = current_;
  log_.clear();
  Acknowledge(std::move(done));
}

std::vector<Extent> LateStore::LoseCache(const PowerLoss& loss) {
  Random random(loss.seed);
  std::vector<Extent> lost;
  for (const LoggedWrite& write : std::exchange(log_, {})) {
    const uint64_t blocks = write.data.size() / geometry_.block_size;
    uint64_t kept = blocks;
    if (write.durability == Durability::kCached && loss.keep != PowerLoss::Keep::kAll) {
      if (loss.keep == PowerLoss::Keep::kNone || random.Chance(0.5))
        kept = loss.tears && blocks > 0 ? random.Below(blocks) : 0;
    }
    Apply(write.first, ByteView(write.data).first(kept * geometry_.block_size), flushed_);
    if (kept < blocks) lost.push_back({write.first + kept, blocks - kept});
  }
  current_ = flushed_;
  on_loss();
  return lost;
}

void LateStore::Unmap(Extent /*extent*/, Durability /*durability*/, Done done) {
  done(absl::UnimplementedError("unmap"));
}

void LateStore::Probe(Extent /*extent*/, Callback<absl::StatusOr<MappedRun>> done) {
  done(absl::UnimplementedError("probe"));
}

void LateStore::Reshape(Geometry /*geometry*/, Done done) {
  done(absl::UnimplementedError("reshape"));
}

void LateStore::Acknowledge(Done done) {
  if (changes_.empty() && !random_.Chance(lateness_)) return done(absl::OkStatus());
  changes_.push_back(std::move(done));
}

void LateStore::CompleteOne() {
  if (idle()) return;
  const size_t pick = random_.Below(reads_.size() + changes_.size());
  if (pick < reads_.size()) {
    std::swap(reads_[pick], reads_.back());
    Callback<> read = std::move(reads_.back());
    reads_.pop_back();
    return read();
  }
  Done done = std::move(changes_.front());
  changes_.pop_front();
  done(absl::OkStatus());
}

void LateStore::Apply(Lba first, ByteView data, Bytes& medium) const {
  std::copy(data.begin(), data.end(), medium.data() + first * geometry_.block_size);
}

}  // namespace diskfarm::engine::simulator
