// The iSCSI names of targets, which stay the same for a target's life.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "proto/names.h"

namespace diskfarm::server {

inline constexpr const char* kIqnPrefix = "iqn.2026-12.dev.diskfarm:";

struct PortName {
  Name target;
  uint32_t port = 1;

  // All ports share one portal, so each port after the first has a name of its own.
  std::string Iqn() const {
    return absl::StrCat(kIqnPrefix, target.space, ":", target.id,
                        port == 1 ? "" : absl::StrCat(":port", port));
  }

  static std::optional<PortName> FromIqn(absl::string_view iqn) {
    const std::vector<std::string> parts = absl::StrSplit(absl::StripPrefix(iqn, kIqnPrefix), ':');
    if (parts.size() < 2) return std::nullopt;
    if (ParseNamespace(parts[0]).value_or("/") != parts[0]) return std::nullopt;
    PortName name = {{parts[0], parts[1]}};
    if (parts.size() > 2 && !absl::SimpleAtoi(absl::StripPrefix(parts[2], "port"), &name.port))
      return std::nullopt;
    return name.Iqn() == iqn ? std::optional(name) : std::nullopt;
  }
};

}  // namespace diskfarm::server
