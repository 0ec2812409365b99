#pragma once

#include <memory>
#include <optional>
#include <string>

#include "engine/profiles/profile.h"

namespace diskfarm::engine {

// What one disk says of itself in place of its profile. The texts may have any bytes, and are not
// too long for their fields.
struct GivenIdentity {
  static constexpr size_t kVendorBytes = 8;
  static constexpr size_t kProductBytes = 16;
  static constexpr size_t kRevisionBytes = 4;
  static constexpr size_t kMostSerialBytes = 240;  // Then each designator's length fits in a byte.

  std::optional<std::string> vendor;
  std::optional<std::string> product;
  std::optional<std::string> revision;
  std::optional<std::string> serial;
  std::optional<Bytes> naa_name;  // 8 or 16 bytes; empty for a disk that has none.
};

// The names by which hosts know a disk.
class Identity {
 public:
  // The profile must outlive it. `unique_id` makes the names that are not `given`, which may be
  // null.
  Identity(const Profile& profile, uint64_t unique_id,
           const std::shared_ptr<const GivenIdentity>& given);

  std::string vendor() const { return given_->vendor.value_or(profile_.vendor); }
  std::string product() const { return given_->product.value_or(profile_.product); }
  std::string revision() const { return given_->revision.value_or(profile_.revision); }
  std::string serial() const;
  // Of the logical unit; empty if it has none.
  Bytes naa_name() const;

  // The NAA names that a SAS drive has besides. Ports count from 1.
  uint64_t DeviceName() const { return BaseName() + 1; }
  uint64_t PortName(uint16_t port) const { return BaseName() + (port - 1) % 2 + 2; }

 private:
  uint64_t BaseName() const;

  const Profile& profile_;
  const uint64_t unique_id_;
  const std::shared_ptr<const GivenIdentity> given_;
};

}  // namespace diskfarm::engine
