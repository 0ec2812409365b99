// What people type as the value of a flag, and the small files that flags name.
#include "base/address.h"
#include "base/bytes.h"
#include "diskfarm/v1/faults.pb.h"
#include "proto/names.h"
#include "proto/text/options.h"
#include "proto/text/values.h"
#include "server/runtime/credentials.h"

namespace diskfarm {
namespace {

void Fuzz(absl::string_view typed) {
  v1::Disk disk;
  for (const text::Option& option : text::DiskOptions()) option.Set(disk, typed).IgnoreError();
  v1::Fault fault;
  for (const text::Option& option : text::FaultOptions()) option.Set(fault, typed).IgnoreError();
  Require(v1::Disk().ParseFromString(disk.SerializeAsString()) &&
              v1::Fault().ParseFromString(fault.SerializeAsString()),
          "what was set can be sent");
  if (const auto duration = text::ParseDuration(typed); duration.ok()) {
    Require(text::ParseDuration(text::FormatDuration(*duration)).value() == *duration,
            "a duration reads back");
  }
  if (const auto name = ParseName(typed, kDisks); name.ok())
    Require(ParseName(name->In(kDisks), kDisks).ok(), "a name reads back");
  Address::Parse(typed).IgnoreError();
  server::Credentials::ParseAccounts(typed).IgnoreError();
}

}  // namespace
}  // namespace diskfarm

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  diskfarm::Fuzz(diskfarm::AsText({data, size}));
  return 0;
}
