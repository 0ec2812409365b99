// How a row of fault_kinds.cc carries a kind's members to and from the fields of a v1::Fault.
#pragma once

#include <functional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "diskfarm/v1/faults.pb.h"
#include "engine/faults/kind.h"
#include "proto/text/values.h"
#include "server/codec/convert.h"

namespace diskfarm::server {

using FaultField = const google::protobuf::FieldDescriptor*;

// Sets `value` from a field that is present.
template <typename T>
absl::Status ReadSetting(const v1::Fault& fault, FaultField field, T& value) {
  const google::protobuf::Reflection& in = *v1::Fault::GetReflection();
  if constexpr (std::is_same_v<T, bool>) {
    value = in.GetBool(fault, field);
  } else if constexpr (std::is_same_v<T, uint32_t>) {
    value = in.GetUInt32(fault, field);
  } else if constexpr (std::is_same_v<T, uint64_t>) {
    value = in.GetUInt64(fault, field);
  } else if constexpr (std::is_same_v<T, Bytes>) {
    value = ToBytes(AsBytes(in.GetString(fault, field)));
  } else if constexpr (std::is_same_v<T, Duration>) {
    const auto& duration =
        dynamic_cast<const google::protobuf::Duration&>(in.GetMessage(fault, field));
    DISKFARM_ASSIGN_OR_RETURN(value, text::FromProto(duration, field->name()));
  } else if constexpr (std::is_same_v<T, engine::SenseCode>) {
    DISKFARM_ASSIGN_OR_RETURN(value,
                              ToCode(dynamic_cast<const v1::Sense&>(in.GetMessage(fault, field))));
  } else if constexpr (std::is_same_v<T, engine::Status>) {
    DISKFARM_RETURN_IF_ERROR(CheckAtMost(field->name(), in.GetUInt32(fault, field), 0xFF));
    value = static_cast<T>(in.GetUInt32(fault, field));  // The status byte itself.
  } else {
    const std::optional<T> known =
        FromApi<T>(static_cast<ApiEnum<T>>(in.GetEnumValue(fault, field)));
    if (!known) return BadField(field->name(), "is not a value that this server knows");
    value = *known;
  }
  return absl::OkStatus();
}

template <typename T>
absl::Status ReadSetting(const v1::Fault& fault, FaultField field, std::optional<T>& value) {
  return ReadSetting(fault, field, value.emplace());
}

template <typename T>
void WriteSetting(const T& value, FaultField field, v1::Fault& fault) {
  const google::protobuf::Reflection& out = *v1::Fault::GetReflection();
  if constexpr (std::is_same_v<T, bool>) {
    out.SetBool(&fault, field, value);
  } else if constexpr (std::is_same_v<T, uint32_t> || std::is_same_v<T, engine::Status>) {
    out.SetUInt32(&fault, field, static_cast<uint32_t>(value));
  } else if constexpr (std::is_same_v<T, uint64_t>) {
    out.SetUInt64(&fault, field, value);
  } else if constexpr (std::is_same_v<T, Bytes>) {
    out.SetString(&fault, field, std::string(AsText(value)));
  } else if constexpr (std::is_same_v<T, Duration>) {
    out.MutableMessage(&fault, field)->CopyFrom(text::ToProto(value));
  } else if constexpr (std::is_same_v<T, engine::SenseCode>) {
    out.MutableMessage(&fault, field)->CopyFrom(ToProto(engine::Sense{value}));
  } else {
    out.SetEnumValue(&fault, field, ToApi(value));
  }
}

template <typename T>
void WriteSetting(const std::optional<T>& value, FaultField field, v1::Fault& fault) {
  if (value) WriteSetting(*value, field, fault);
}

// A member of `Kind` and its field. If the field is absent, the member keeps its default.
template <typename Kind, typename T>
struct Setting {
  Setting(const char* name, T Kind::*its_member)
      : field(v1::Fault::descriptor()->FindFieldByName(name)), member(its_member) {
    Require(field != nullptr, "a setting names a field of Fault");
  }

  absl::Status Read(const v1::Fault& fault, Kind& kind) const {
    if (v1::Fault::GetReflection()->HasField(fault, field))
      return ReadSetting(fault, field, kind.*member);
    if (needed_such_as == nullptr) return absl::OkStatus();
    return BadField(field->name(),
                    absl::StrCat("a ", Kind::kName, " fault needs one, such as ", needed_such_as));
  }

  void Write(const Kind& kind, v1::Fault& fault) const {
    if (shows_zero || kind.*member != T()) WriteSetting(kind.*member, field, fault);
  }

  FaultField field;
  T Kind::*member;
  const char* needed_such_as = nullptr;
  bool shows_zero = true;
};

// One that must be given.
template <typename Kind, typename T>
Setting<Kind, T> Needed(const char* name, T Kind::*member, const char* example) {
  Setting setting(name, member);
  setting.needed_such_as = example;
  return setting;
}

// One whose message is left out while it is zero.
template <typename Kind, typename T>
Setting<Kind, T> UnlessZero(const char* name, T Kind::*member) {
  Setting setting(name, member);
  setting.shows_zero = false;
  return setting;
}

struct KindRow {
  v1::FaultKind api;
  absl::string_view name;
  std::vector<FaultField> fields;
  std::function<absl::StatusOr<engine::FaultKind>(const v1::Fault&)> read;
  std::function<void(const engine::FaultKind&, v1::Fault&)> write;
};

template <typename Kind, typename... Settings>
KindRow Row(v1::FaultKind api, Settings... settings) {
  const auto read =
      [=]([[maybe_unused]] const v1::Fault& fault) -> absl::StatusOr<engine::FaultKind> {
    Kind kind;
    absl::Status status;
    (status.Update(settings.Read(fault, kind)), ...);
    if (!status.ok()) return status;
    return engine::FaultKind(std::move(kind));
  };
  const auto write = [=]([[maybe_unused]] const engine::FaultKind& kind,
                         [[maybe_unused]] v1::Fault& fault) {
    (settings.Write(*kind.As<Kind>(), fault), ...);
  };
  return {api, Kind::kName, {settings.field...}, read, write};
}

}  // namespace diskfarm::server
