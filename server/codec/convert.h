// Between the API's small messages and the engine's values.
#pragma once

#include "diskfarm/v1/commands.pb.h"
#include "diskfarm/v1/disks.pb.h"
#include "engine/scsi/messages.h"
#include "engine/unit/unit_config.h"
#include "server/codec/enums.h"

namespace diskfarm::server {

// "FIELD: PROBLEM", as INVALID_ARGUMENT.
absl::Status BadField(absl::string_view field, absl::string_view problem);
absl::Status CheckAtMost(absl::string_view field, uint64_t value, uint64_t most);

// Refuses a value that this release does not know, in any enum field of `message` or within it.
absl::Status CheckEnums(const google::protobuf::Message& message);

v1::BlockRange ToRange(Extent extent);
inline Extent ToExtent(const v1::BlockRange& range) {
  return {range.first(), range.last() - range.first() + 1};
}

v1::Sense ToProto(const engine::Sense& sense);
absl::StatusOr<engine::SenseCode> ToCode(const v1::Sense& sense);

PowerLoss ToLoss(const v1::PowerLoss& loss);
v1::PowerLoss ToProto(const PowerLoss& loss);
// Lists at most `room` extents, and takes those from it.
v1::LostWrites ToLostWrites(const std::string& disk, const std::vector<Extent>& lost, size_t& room);
inline constexpr size_t kMaxLostListed = 65536;

absl::StatusOr<engine::ShuffleOptions> ToShuffle(const v1::Reordering& reordering);

}  // namespace diskfarm::server
