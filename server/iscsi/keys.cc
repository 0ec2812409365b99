#include "server/iscsi/keys.h"

#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace diskfarm::iscsi {
namespace {

constexpr size_t kMaxKeyBytes = 63;
constexpr uint32_t kMaxLength = (1 << 24) - 1;

enum class Way { kDigest, kAnd, kOr, kMinimum, kMaximum, kDeclared };

struct Key {
  const char* name;
  Way way;
  uint32_t ours = 0;
  uint32_t least = 0;
  uint32_t most = 1;
  uint32_t Parameters::*result = nullptr;
};

constexpr Key kKeys[] = {
    {"HeaderDigest", Way::kDigest, 0, 0, 1, &Parameters::header_digest},
    {"DataDigest", Way::kDigest, 0, 0, 1, &Parameters::data_digest},
    {"InitialR2T", Way::kOr, 0, 0, 1, &Parameters::initial_r2t},
    {"ImmediateData", Way::kAnd, 1, 0, 1, &Parameters::immediate_data},
    {"MaxRecvDataSegmentLength", Way::kDeclared, 0, 512, kMaxLength, &Parameters::max_sent_bytes},
    {"MaxBurstLength", Way::kMinimum, 8 << 20, 512, kMaxLength, &Parameters::max_burst_bytes},
    {"FirstBurstLength", Way::kMinimum, kMaxReceivedBytes, 512, kMaxLength,
     &Parameters::first_burst_bytes},
    {"MaxConnections", Way::kMinimum, 1, 1, 65535},
    {"MaxOutstandingR2T", Way::kMinimum, 1, 1, 65535},
    {"DefaultTime2Wait", Way::kMaximum, 0, 0, 3600},
    {"DefaultTime2Retain", Way::kMinimum, 0, 0, 3600},
    {"ErrorRecoveryLevel", Way::kMinimum, 0, 0, 2},
    {"iSCSIProtocolLevel", Way::kMinimum, 2, 0, 31},  // RFC 7144, 7.1.1.
    {"DataPDUInOrder", Way::kOr, 1},
    {"DataSequenceInOrder", Way::kOr, 1},
    {"IFMarker", Way::kAnd, 0},
    {"OFMarker", Way::kAnd, 0},
    {"RDMAExtensions", Way::kAnd, 0},
};

std::optional<uint32_t> OfferedValue(const Key& key, const std::string& text) {
  if (key.way == Way::kDigest) {
    const std::string chosen = FirstAccepted(text, {"None", "CRC32C"});
    return chosen.empty() ? std::nullopt : std::optional<uint32_t>(chosen != "None");
  }
  if (key.way == Way::kAnd || key.way == Way::kOr) {
    return text == "Yes" || text == "No" ? std::optional<uint32_t>(text == "Yes") : std::nullopt;
  }
  uint32_t number = 0;
  const bool parsed = absl::StartsWithIgnoreCase(text, "0x") ? absl::SimpleHexAtoi(text, &number)
                                                             : absl::SimpleAtoi(text, &number);
  return parsed && number >= key.least && number <= key.most ? std::optional(number) : std::nullopt;
}

}  // namespace

std::optional<std::vector<Pair>> ParsePairs(absl::string_view text) {
  if (!text.empty() && text.back() != '\0') return std::nullopt;
  std::vector<Pair> pairs;
  std::set<absl::string_view> seen;
  for (const absl::string_view pair : absl::StrSplit(text, absl::ByChar('\0'), absl::SkipEmpty())) {
    const size_t equals = pair.find('=');
    const absl::string_view key = pair.substr(0, equals);
    if (equals == 0 || equals > kMaxKeyBytes ||
        !std::all_of(key.begin(), key.end(), absl::ascii_isgraph) || !seen.insert(key).second) {
      return std::nullopt;
    }
    pairs.push_back({std::string(key), std::string(pair.substr(equals + 1))});
  }
  return pairs;
}

void AddPair(std::string& text, absl::string_view key, absl::string_view value) {
  absl::StrAppend(&text, key, "=", value);
  text.push_back('\0');
}

std::string FirstAccepted(absl::string_view offered,
                          const std::vector<absl::string_view>& accepted) {
  for (const absl::string_view value : absl::StrSplit(offered, ',')) {
    if (std::find(accepted.begin(), accepted.end(), value) != accepted.end())
      return std::string(value);
  }
  return "";
}

std::optional<std::string> Negotiate(const Pair& offer, Parameters& parameters) {
  if (offer.key == "TaskReporting")
    return FirstAccepted(offer.value, {"RFC3720"}).empty() ? "Reject" : "RFC3720";
  if (offer.key == "IFMarkInt" || offer.key == "OFMarkInt") return "Reject";  // 13.25.
  const auto* key = std::find_if(std::begin(kKeys), std::end(kKeys),
                                 [&](const Key& it) { return offer.key == it.name; });
  if (key == std::end(kKeys)) return "NotUnderstood";
  const std::optional<uint32_t> offered = OfferedValue(*key, offer.value);
  if (!offered) return "Reject";
  uint32_t agreed = *offered;
  if (key->way == Way::kAnd || key->way == Way::kMinimum) agreed = std::min(agreed, key->ours);
  if (key->way == Way::kOr || key->way == Way::kMaximum) agreed = std::max(agreed, key->ours);
  if (key->result != nullptr) parameters.*key->result = agreed;
  switch (key->way) {
    case Way::kDeclared:
      return std::nullopt;
    case Way::kDigest:
      return agreed == 0 ? "None" : "CRC32C";
    case Way::kAnd:
    case Way::kOr:
      return agreed == 0 ? "No" : "Yes";
    default:
      return absl::StrCat(agreed);
  }
}

}  // namespace diskfarm::iscsi
