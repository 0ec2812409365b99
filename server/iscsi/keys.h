// Text keys and their negotiation: RFC 7143, sections 6 and 13.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace diskfarm::iscsi {

// The most text in one request, over all its PDUs.
inline constexpr size_t kMaxTextBytes = 64 << 10;
// Our MaxRecvDataSegmentLength.
inline constexpr uint32_t kMaxReceivedBytes = 256 << 10;

// What was agreed for a session, from the standard's defaults on. A boolean or a digest is 0 or 1.
struct Parameters {
  uint32_t header_digest = 0;
  uint32_t data_digest = 0;
  uint32_t initial_r2t = 1;
  uint32_t immediate_data = 1;
  uint32_t max_sent_bytes = 8192;  // The initiator's MaxRecvDataSegmentLength.
  uint32_t max_burst_bytes = 262144;
  uint32_t first_burst_bytes = 65536;
};

struct Pair {
  std::string key;
  std::string value;
};

// Nothing if it is not "key=value" pairs that each end in a zero byte, or a key comes twice.
std::optional<std::vector<Pair>> ParsePairs(absl::string_view text);
void AddPair(std::string& text, absl::string_view key, absl::string_view value);

// Answers an operational key that the initiator offers; nothing if it needs no answer.
std::optional<std::string> Negotiate(const Pair& offer, Parameters& parameters);

// The first of the comma-separated `offered` that is among `accepted`, or empty.
std::string FirstAccepted(absl::string_view offered,
                          const std::vector<absl::string_view>& accepted);

}  // namespace diskfarm::iscsi
