#include "server/codec/convert.h"

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "engine/profiles/fields.h"
#include "engine/scsi/names.h"
#include "proto/names.h"
#include "proto/text/values.h"

namespace diskfarm::server {

absl::Status BadField(absl::string_view field, absl::string_view problem) {
  return absl::InvalidArgumentError(absl::StrCat(field, ": ", problem));
}

absl::Status CheckAtMost(absl::string_view field, uint64_t value, uint64_t most) {
  return value <= most ? absl::OkStatus()
                       : BadField(field, absl::StrCat(value, " is over the limit of ", most));
}

absl::Status CheckEnums(const google::protobuf::Message& message) {
  const google::protobuf::Reflection& values = *message.GetReflection();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const google::protobuf::FieldDescriptor* field = message.GetDescriptor()->field(i);
    if (field->is_repeated()) continue;
    if (field->message_type() != nullptr && values.HasField(message, field)) {
      DISKFARM_RETURN_IF_ERROR(CheckEnums(values.GetMessage(message, field)));
    } else if (field->enum_type() != nullptr &&
               field->enum_type()->FindValueByNumber(values.GetEnumValue(message, field)) ==
                   nullptr) {
      return BadField(field->name(), "is not a value that this server knows");
    }
  }
  return absl::OkStatus();
}

v1::BlockRange ToRange(Extent extent) {
  v1::BlockRange range;
  range.set_first(extent.first);
  range.set_last(extent.end() - 1);
  return range;
}

v1::Sense ToProto(const engine::Sense& sense) {
  v1::Sense proto;
  proto.set_key(static_cast<uint32_t>(sense.code.key));
  proto.set_asc(sense.code.asc);
  proto.set_ascq(sense.code.ascq);
  proto.set_key_name(std::string(engine::SenseKeyName(sense.code.key)));
  proto.set_name(engine::AdditionalSenseName(sense.code));
  proto.set_deferred(sense.deferred);
  if (sense.information) proto.set_information(*sense.information);
  if (sense.progress) proto.set_progress(*sense.progress);
  if (sense.field) {
    proto.set_field_in_cdb(sense.field->in_cdb);
    proto.set_field_byte(sense.field->byte);
    if (sense.field->bit) proto.set_field_bit(*sense.field->bit);
  }
  return proto;
}

absl::StatusOr<engine::SenseCode> ToCode(const v1::Sense& sense) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("sense.key", sense.key(), 0xF));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("sense.asc", sense.asc(), 0xFF));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("sense.ascq", sense.ascq(), 0xFF));
  const uint32_t packed = sense.key() << 16 | sense.asc() << 8 | sense.ascq();
  if (packed != 0 || sense.name().empty()) return engine::Code(packed);
  if (const auto named = engine::SenseCodeNamed(sense.name())) return *named;
  return BadField(
      "sense",
      absl::StrCat(Quoted(sense.name()),
                   " is not a name that diskfarm knows; give KEY/ASC/ASCQ, such as 03/11/00"));
}

PowerLoss ToLoss(const v1::PowerLoss& loss) {
  return {FromApi<PowerLoss::Keep>(loss.keep()).value_or(PowerLoss::Keep::kNone), loss.seed(),
          loss.tear()};
}

v1::PowerLoss ToProto(const PowerLoss& loss) {
  v1::PowerLoss proto;
  proto.set_keep(ToApi(loss.keep));
  proto.set_seed(loss.seed);
  proto.set_tear(loss.tears);
  return proto;
}

v1::LostWrites ToLostWrites(const std::string& disk, const std::vector<Extent>& lost,
                            size_t& room) {
  v1::LostWrites writes;
  writes.set_disk(disk);
  writes.set_count(lost.size());
  for (size_t i = 0; i < lost.size() && room > 0; ++i, --room)
    *writes.add_blocks() = ToRange(lost[i]);
  return writes;
}

absl::StatusOr<engine::ShuffleOptions> ToShuffle(const v1::Reordering& reordering) {
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("reordering.group", reordering.group(), engine::kMaxQueueDepth));
  engine::ShuffleOptions options = {reordering.seed(), reordering.group(),
                                    std::chrono::milliseconds(10)};
  if (reordering.has_patience()) {
    DISKFARM_ASSIGN_OR_RETURN(options.patience,
                              text::FromProto(reordering.patience(), "reordering.patience"));
  }
  return options;
}

}  // namespace diskfarm::server
