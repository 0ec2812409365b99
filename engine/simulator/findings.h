#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"

namespace diskfarm::engine::simulator {

// What the model has seen of a run.
struct Findings {
  // Keeps only the first failure; the model's state means nothing after it.
  template <typename... Words>
  bool Expect(bool holds, const Words&... otherwise) {
    if (!holds && failure.empty()) failure = absl::StrCat(otherwise...);
    return holds;
  }

  void Reach(absl::string_view literal) { ++reached[literal]; }

  std::string failure;
  // How often each rule decided something, and each kind of fault hit.
  std::map<absl::string_view, uint64_t> reached;
};

}  // namespace diskfarm::engine::simulator
