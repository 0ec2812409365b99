// The API's errors begin with the name of a field. People have typed a flag or a key.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "proto/text/options.h"

namespace diskfarm::text {

struct Spelling {
  std::string field;  // Its path, such as "disk.write_cache_bytes"; may be empty.
  std::string name;   // As people type it, such as "--write-cache-size".
};

// With `dashes` before each name.
std::vector<Spelling> SpellingsOf(absl::Span<const Option> options, absl::string_view dashes);

// Gives the error those names in place of its fields'. Where two fit, the first is taken.
absl::Status Reword(const absl::Status& error, absl::Span<const Spelling> spellings);

}  // namespace diskfarm::text
