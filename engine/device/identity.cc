#include "engine/device/identity.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace diskfarm::engine {
namespace {

const std::shared_ptr<const GivenIdentity>& NothingGiven() {
  static const auto nothing = std::make_shared<const GivenIdentity>();
  return nothing;
}

}  // namespace

Identity::Identity(const Profile& profile, uint64_t unique_id,
                   const std::shared_ptr<const GivenIdentity>& given)
    : profile_(profile), unique_id_(unique_id), given_(given ? given : NothingGiven()) {}

std::string Identity::serial() const {
  if (given_->serial) return *given_->serial;
  const std::string digits = absl::StrFormat("%016X", unique_id_);
  const size_t length = profile_.serial_length;
  if (length <= digits.size()) return digits.substr(digits.size() - length);
  // As Seagate's long ones: the short one at each end, and zeros between.
  const std::string half = digits.substr(8);
  return absl::StrCat(half, std::string(length - digits.size(), '0'), half);
}

Bytes Identity::naa_name() const {
  if (given_->naa_name) return *given_->naa_name;
  Bytes name;
  AppendBig(name, 8, BaseName());
  return name;
}

// SPC-4, 7.8.6.6: NAA 5 is registered to a company, NAA 3 is locally assigned. The low two bits
// stay clear for the names of the drive's ports and device.
uint64_t Identity::BaseName() const {
  if (given_->naa_name && given_->naa_name->size() == 8) return LoadBig(*given_->naa_name, 0, 8);
  const Bytes& company = profile_.company_id;
  const uint64_t own = unique_id_ << 2;
  if (company.empty()) return uint64_t{3} << 60 | (own & ~(uint64_t{0xF} << 60));
  return uint64_t{5} << 60 | LoadBig(company, 0, 3) << 36 | (own & 0xF'FFFF'FFFF);
}

}  // namespace diskfarm::engine
