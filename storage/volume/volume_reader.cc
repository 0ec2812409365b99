#include "storage/volume/volume_reader.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "storage/layers/layer_reader.h"

namespace diskfarm::storage {
namespace {

// A longer read is worth the hand-off to a reader thread, wherever its values are.
constexpr uint64_t kMaxInlineReadBytes = 32 << 10;

absl::StatusOr<Bytes> Completed(const BlockRead& read, absl::StatusOr<Bytes> fetched) {
  if (fetched.ok()) read.Complete(*fetched);
  return fetched;
}

}  // namespace

absl::Status CheckRange(Extent extent, Geometry geometry) {
  if (extent.FitsIn(geometry.blocks)) return absl::OkStatus();
  return absl::OutOfRangeError(absl::StrCat(extent.blocks, " blocks from block ", extent.first,
                                            " pass the end of a disk of ", geometry.blocks));
}

absl::Status VolumeIsDeleted() { return absl::NotFoundError("the disk was deleted"); }

absl::Status VolumeReader::Check(Extent extent) const {
  return layout().top ? CheckRange(extent, layout().geometry) : VolumeIsDeleted();
}

void VolumeReader::BeginReplacement() { ++replacements_begun_; }

void VolumeReader::EndReplacement() {
  cache_.ForgetAll();
  if (++replacements_ended_ < replacements_begun_) return;
  for (Callback<>& read : std::exchange(waiting_, {})) read();
}

void VolumeReader::Read(Extent extent, std::shared_ptr<void> holder,
                        Callback<absl::StatusOr<Bytes>> done) {
  if (replacements_ended_ < replacements_begun_) {
    waiting_.emplace_back(
        [this, extent, holder = std::move(holder), done = std::move(done)]() mutable {
          Read(extent, std::move(holder), std::move(done));
        });
    return;
  }
  if (absl::Status status = Check(extent); !status.ok()) return done(status);
  const BlockFormat format = layout().format();
  BlockRead read(layout(), extent, log_.Newest(extent));
  if (read.FetchesLayersAlone()) {
    if (std::optional<Bytes> found = cache_.Find(format, extent))
      return done(Completed(read, *std::move(found)));
  }

  Database& database = io_.database();
  const uint64_t bytes = extent.blocks * format.block_size;
  if (bytes <= kMaxInlineReadBytes || read.IsAllInMemory()) {
    absl::StatusOr<Bytes> data = read.Fetch(database, Database::Reach::kMemoryOnly);
    if (data.ok() && read.FetchesLayersAlone())
      cache_.Fill(format, extent.first, *data, cache_.version());
    if (data.ok()) return done(Completed(read, std::move(data)));
  }

  const auto shared = std::make_shared<const BlockRead>(std::move(read));
  io_.Query<absl::StatusOr<Bytes>>(
      [&database, shared] { return shared->Fetch(database, Database::Reach::kFiles); }, owner_,
      [this, extent, shared, holder = std::move(holder), begun = replacements_begun_,
       version = cache_.version(), done = std::move(done)](absl::StatusOr<Bytes> data) mutable {
        if (begun != replacements_begun_) return Read(extent, std::move(holder), std::move(done));
        if (absl::IsAborted(data.status())) return ReadOnWriter(extent, holder, std::move(done));
        if (data.ok() && shared->FetchesLayersAlone())
          cache_.Fill(layout().format(), extent.first, *data, version);
        done(Completed(*shared, std::move(data)));
      });
}

// There no change can come between a page and its values.
void VolumeReader::ReadOnWriter(Extent extent, const std::shared_ptr<void>& holder,
                                Callback<absl::StatusOr<Bytes>> done) {
  const auto data = std::make_shared<Bytes>();
  const auto plan_read = [this, extent, data](RequestQueue::Plan& plan) {
    plan.Add([read = BlockRead(layout(), extent, log_.Newest(extent)), data](
                 VolumeJob& /*job*/, Edit& edit) -> absl::StatusOr<Progress> {
      absl::StatusOr<Bytes> fetched = read.Fetch(edit.database(), Database::Reach::kFiles);
      if (absl::IsAborted(fetched.status())) return absl::DataLossError(fetched.status().message());
      DISKFARM_ASSIGN_OR_RETURN(*data, Completed(read, std::move(fetched)));
      return Progress::kDone;
    });
  };
  queue_.Submit({.plan = plan_read,
                 .durability = Durability::kCached,
                 .runs_alone = true,
                 .done =
                     [data, done = std::move(done)](const absl::Status& status) mutable {
                       done(status.ok() ? absl::StatusOr<Bytes>(std::move(*data)) : status);
                     }},
                holder);
}

void VolumeReader::Probe(Extent extent, std::shared_ptr<void> holder,
                         Callback<absl::StatusOr<MappedRun>> done) {
  if (replacements_ended_ < replacements_begun_) {
    waiting_.emplace_back(
        [this, extent, holder = std::move(holder), done = std::move(done)]() mutable {
          Probe(extent, std::move(holder), std::move(done));
        });
    return;
  }
  if (absl::Status status = Check(extent); !status.ok()) return done(status);
  Extent in_layers = extent;
  if (const std::vector<Piece> next = log_.Newest(extent, 1); !next.empty()) {
    const auto& [change, blocks] = next[0];
    if (blocks.first == extent.first)
      return done(MappedRun{change.kind == Change::Kind::kWrite, blocks.blocks});
    in_layers.blocks = blocks.first - extent.first;
  }
  const BlockFormat format = layout().format();
  io_.Query<absl::StatusOr<MappedRun>>(
      [&database = io_.database(), top = layout().top, sectors = format.SectorsOf(in_layers)] {
        return ProbeSectors(database, top, sectors);
      },
      owner_,
      [this, extent, format, holder = std::move(holder), begun = replacements_begun_,
       done = std::move(done)](absl::StatusOr<MappedRun> run) mutable {
        if (begun != replacements_begun_) return Probe(extent, std::move(holder), std::move(done));
        if (run.ok()) run->blocks = format.BlocksIn(run->blocks);
        done(std::move(run));
      });
}

}  // namespace diskfarm::storage
