// JSON values, for what PrintJson() does not cover.
#pragma once

#include <google/protobuf/message.h>

#include <nlohmann/json.hpp>

#include "diskfarm/v1/commands.pb.h"

namespace diskfarm::cli {

using Json = nlohmann::ordered_json;

// In the form that PrintJson() describes.
Json MessageToJson(const google::protobuf::Message& message);
Json ResultToJson(const v1::CommandResult& result);

// With its newline. Bytes that are not UTF-8 are replaced.
std::string JsonLine(const Json& json);

}  // namespace diskfarm::cli
