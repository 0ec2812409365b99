#include "server/codec/identity.h"

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

// Only "\x" with two hex digits is an escape, so any other backslash is itself.
std::string WithEscapesUndone(absl::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    const bool is_escape = text.size() >= 4 && text.substr(0, 2) == "\\x" &&
                           absl::ascii_isxdigit(text[2]) && absl::ascii_isxdigit(text[3]);
    bytes += is_escape ? *text::ParseHex(text.substr(2, 2)) : std::string(1, text[0]);
    text.remove_prefix(is_escape ? 4 : 1);
  }
  return bytes;
}

absl::StatusOr<std::string> ReadName(const char* field, absl::string_view text, size_t most) {
  std::string bytes = WithEscapesUndone(text);
  if (bytes.size() <= most) return bytes;
  return BadField(field, absl::StrCat(Quoted(text), " has ", bytes.size(),
                                      " bytes, and its field has room for ", most));
}

// As smartctl, udev, the kernel and switches print it.
absl::StatusOr<Bytes> ReadWwn(absl::string_view typed) {
  if (text::SameWord(typed, "none")) return Bytes();
  const std::string lower = absl::AsciiStrToLower(absl::StripAsciiWhitespace(typed));
  const absl::string_view digits = absl::StripPrefix(absl::StripPrefix(lower, "naa."), "wwn-");
  const std::string name = text::ParseHex(digits).value_or("");
  if (name.size() == 8 || name.size() == 16) return ToBytes(AsBytes(name));
  return BadField(
      "wwn",
      text::IsNot(typed, "16 or 32 hex digits, such as 0x3000000000000001, or none").message());
}

}  // namespace

absl::StatusOr<engine::GivenIdentity> ToIdentity(const v1::Identity& asked) {
  using Given = engine::GivenIdentity;
  Given given;
  if (asked.has_vendor()) {
    DISKFARM_ASSIGN_OR_RETURN(given.vendor,
                              ReadName("vendor", asked.vendor(), Given::kVendorBytes));
  }
  if (asked.has_product()) {
    DISKFARM_ASSIGN_OR_RETURN(given.product,
                              ReadName("product", asked.product(), Given::kProductBytes));
  }
  if (asked.has_revision()) {
    DISKFARM_ASSIGN_OR_RETURN(given.revision,
                              ReadName("revision", asked.revision(), Given::kRevisionBytes));
  }
  if (asked.has_serial()) {
    DISKFARM_ASSIGN_OR_RETURN(given.serial,
                              ReadName("serial", asked.serial(), Given::kMostSerialBytes));
  }
  if (asked.has_wwn()) {
    DISKFARM_RETURN_IF_ERROR(CheckAtMost("wwn's length", asked.wwn().size(), 128));
    DISKFARM_ASSIGN_OR_RETURN(given.naa_name, ReadWwn(asked.wwn()));
  }
  return given;
}

}  // namespace diskfarm::server
