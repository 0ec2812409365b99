#pragma once

#include "server/hosted.h"
#include "storage/block_store.h"

namespace diskfarm::server {

// Counts writes against a namespace's quota, and refuses those that would pass it.
class MeteredStore final : public BlockStore {
 public:
  MeteredStore(std::shared_ptr<BlockStore> store, std::shared_ptr<WriteMeter> meter)
      : store_(std::move(store)), meter_(std::move(meter)) {}

  void Write(Lba first, Bytes data, Durability durability, Done done) override {
    const uint64_t limit = meter_->limit;
    if (limit != 0 && (meter_->written += data.size()) > limit) {
      meter_->written -= data.size();
      return done(absl::ResourceExhaustedError("the namespace has reached its max_bytes_written"));
    }
    store_->Write(first, std::move(data), durability, std::move(done));
  }

  Geometry geometry() const override { return store_->geometry(); }
  void Read(Extent extent, Callback<absl::StatusOr<Bytes>> done) override {
    store_->Read(extent, std::move(done));
  }
  void Unmap(Extent extent, Durability durability, Done done) override {
    store_->Unmap(extent, durability, std::move(done));
  }
  void Flush(Done done) override { store_->Flush(std::move(done)); }
  std::vector<Extent> LoseCache(const PowerLoss& loss) override { return store_->LoseCache(loss); }
  void Probe(Extent extent, Callback<absl::StatusOr<MappedRun>> done) override {
    store_->Probe(extent, std::move(done));
  }
  void Reshape(Geometry geometry, Done done) override {
    store_->Reshape(geometry, std::move(done));
  }

  void SetMark(Lba lba, bool marked, Done done) override {
    store_->SetMark(lba, marked, std::move(done));
  }
  std::vector<Lba> Marks() const override { return store_->Marks(); }

 private:
  const std::shared_ptr<BlockStore> store_;
  const std::shared_ptr<WriteMeter> meter_;
};

}  // namespace diskfarm::server
