#include "server/iscsi/chap.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "base/bytes.h"
#include "base/values.h"
#include "server/iscsi/keys.h"

namespace diskfarm::iscsi {
namespace {

// IANA's numbers.
constexpr const char* kMd5 = "5";
constexpr const char* kSha1 = "6";
constexpr const char* kSha256 = "7";

constexpr size_t kMaxChallengeBytes = 1024;

const EVP_MD* HashOf(const std::string& algorithm) {
  return algorithm == kMd5 ? EVP_md5() : algorithm == kSha1 ? EVP_sha1() : EVP_sha256();
}

// 6.1: after "0x" in hexadecimal, or after "0b" in base 64. Empty if it is neither.
std::string BinaryValue(absl::string_view text) {
  std::string bytes;
  if (absl::StartsWithIgnoreCase(text, "0b"))
    return absl::Base64Unescape(text.substr(2), &bytes) ? bytes : "";
  if (!absl::StartsWithIgnoreCase(text, "0x") ||
      !std::all_of(text.begin() + 2, text.end(), absl::ascii_isxdigit))
    return "";
  return *text::ParseHex(absl::StrCat(text.size() % 2 == 0 ? "" : "0", text.substr(2)));
}

// RFC 1994, 4.1. Empty if it cannot be computed.
std::string ChapResponse(const std::string& algorithm, char identifier, absl::string_view secret,
                         absl::string_view challenge) {
  const std::string hashed = absl::StrCat(std::string(1, identifier), secret, challenge);
  std::array<uint8_t, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  if (EVP_Digest(hashed.data(), hashed.size(), digest.data(), &size, HashOf(algorithm), nullptr) !=
      1)
    return "";
  return std::string(AsText(ByteView(digest).first(size)));
}

}  // namespace

bool Chap::Challenge(absl::string_view algorithms, std::string& reply) {
  algorithm_ = FirstAccepted(algorithms, {kMd5, kSha1, kSha256});
  Bytes random(1 + EVP_MD_get_size(HashOf(algorithm_)));
  if (algorithm_.empty() || RAND_bytes(random.data(), static_cast<int>(random.size())) != 1)
    return false;
  challenge_ = std::string(AsText(random));
  AddPair(reply, "CHAP_A", algorithm_);
  AddPair(reply, "CHAP_I", absl::StrCat(random[0]));
  AddPair(reply, "CHAP_C", absl::StrCat("0x", absl::BytesToHexString(challenge_.substr(1))));
  return true;
}

bool Chap::Verify(absl::string_view response, absl::string_view secret) const {
  const std::string expected =
      ChapResponse(algorithm_, challenge_[0], secret, challenge_.substr(1));
  const std::string given = BinaryValue(response);
  return !expected.empty() && given.size() == expected.size() &&
         CRYPTO_memcmp(given.data(), expected.data(), expected.size()) == 0;
}

absl::StatusOr<std::string> Chap::Prove(absl::string_view identifier, absl::string_view challenge,
                                        absl::string_view secret) const {
  uint32_t number = 0;
  const bool is_number = absl::StartsWithIgnoreCase(identifier, "0x")
                             ? absl::SimpleHexAtoi(identifier, &number)
                             : absl::SimpleAtoi(identifier, &number);
  if (!is_number || number > UINT8_MAX)
    return absl::InvalidArgumentError("its CHAP_I is not a number up to 255");
  const std::string bytes = BinaryValue(challenge);
  if (bytes.empty() || bytes.size() > kMaxChallengeBytes)
    return absl::InvalidArgumentError("its CHAP_C is not 1 to 1024 bytes");
  // 9.2.1: a challenge must not be used again for the other direction.
  if (bytes == challenge_.substr(1))
    return absl::InvalidArgumentError("its CHAP_C is the target's own challenge");
  const std::string response = ChapResponse(algorithm_, static_cast<char>(number), secret, bytes);
  if (response.empty()) return absl::InternalError("its CHAP algorithm is not available");
  return absl::StrCat("0x", absl::BytesToHexString(response));
}

}  // namespace diskfarm::iscsi
