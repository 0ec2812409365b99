#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "proto/names.h"

namespace diskfarm::server {

// This process as a pod of a StatefulSet, from which the names of the others follow.
struct Replica {
  // From the pod's name in DNS, such as "farm-0.farm-peers.ci.svc".
  static absl::StatusOr<Replica> FromHost(absl::string_view host) {
    const std::pair<std::string, std::string> labels =
        absl::StrSplit(host, absl::MaxSplits('.', 1));
    const size_t dash = labels.first.rfind('-');
    Replica replica = {labels.first.substr(0, dash), 0, labels.second};
    if (dash == std::string::npos || labels.second.empty() || !ParseNamespace(labels.first).ok() ||
        !absl::SimpleAtoi(labels.first.substr(dash + 1), &replica.ordinal)) {
      return absl::InvalidArgumentError(absl::StrCat(
          Quoted(host), " is not the DNS name of a StatefulSet's pod, such as farm-0.farm-peers"));
    }
    return replica;
  }

  std::string name() const { return NameOf(ordinal); }
  std::string NameOf(uint32_t other) const { return absl::StrCat(set, "-", other); }
  std::string HostOf(const std::string& pod) const { return absl::StrCat(pod, ".", domain); }

  std::string set;
  uint32_t ordinal = 0;
  std::string domain;
};

}  // namespace diskfarm::server
