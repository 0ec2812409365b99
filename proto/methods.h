// The API's services, found through their descriptors. Each request type has one method.
#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace diskfarm {

// What gRPC accepts by default.
inline constexpr size_t kMaxMessageBytes = 4 << 20;
// The most data in one command, ReadDisk or WriteDisk. With it a message stays under that.
inline constexpr size_t kMaxDataBytes = 2 << 20;
// Where a batch is cut, for the same reason.
inline constexpr size_t kMaxBatchBytes = 3 << 20;
// A longer message on a stream is announced, so that its reader can first take room for it.
inline constexpr size_t kLongMessageBytes = 64 << 10;

// Marks an UNAVAILABLE that a farm itself has worded, unlike those of gRPC's own.
inline constexpr const char* kAnsweredTrailer = "diskfarm-answered";

// How many items a listing returns at most, given its request's page_size.
constexpr uint32_t PageSize(uint32_t asked) { return asked == 0 || asked > 1000 ? 1000 : asked; }

struct Method {
  const google::protobuf::MethodDescriptor* descriptor;
  std::string path;  // "/diskfarm.v1.DiskService/GetDisk".
};

// Those of one service are together.
const std::vector<Method>& AllMethods();

// The name in a request's first field; nothing for a request that is about no resource.
std::optional<std::string> ResourceOf(const google::protobuf::Message& request);

// Null if no method takes that request.
const Method* MethodTaking(const google::protobuf::Descriptor* request);

}  // namespace diskfarm
