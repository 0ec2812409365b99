#include "clients/view/host/page.h"

#include <openssl/sha.h>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "base/bytes.h"
#include "base/files.h"
#include "base/status_macros.h"

// embedded.S.in defines them.
extern "C" const char diskfarm_script_begin[], diskfarm_script_end[];
extern "C" const char diskfarm_style_begin[], diskfarm_style_end[];

namespace diskfarm::view {
namespace {

absl::string_view Script() {
  return {diskfarm_script_begin, static_cast<size_t>(diskfarm_script_end - diskfarm_script_begin)};
}

absl::string_view Style() {
  return {diskfarm_style_begin, static_cast<size_t>(diskfarm_style_end - diskfarm_style_begin)};
}

std::string HashSource(absl::string_view text) {
  std::array<uint8_t, SHA256_DIGEST_LENGTH> digest{};
  SHA256(AsBytes(text).data(), text.size(), digest.data());
  return absl::StrCat("'sha256-", absl::Base64Escape(AsText(digest)), "'");
}

// No text of a user's is ever part of the markup: `data` has a report in Base64.
absl::StatusOr<Page> Assemble(absl::string_view may_connect_to, absl::string_view data) {
  DISKFARM_RETURN_IF_ERROR(CheckHasPage());
  const std::string policy =
      absl::StrCat("default-src 'none'; script-src ", HashSource(Script()), "; style-src ",
                   HashSource(Style()), "; img-src data:; connect-src ", may_connect_to,
                   "; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'");
  constexpr absl::string_view kIcon =
      "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E"
      "%3Ccircle cx='8' cy='8' r='5' fill='none' stroke='%232f6fde' stroke-width='5'/%3E%3C/svg%3E";
  return Page{
      absl::StrCat(
          "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" content=\"",
          policy,
          "\">\n"
          "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
          "<meta name=\"referrer\" content=\"no-referrer\">\n"
          "<title>diskfarm</title>\n<link rel=\"icon\" href=\"",
          kIcon, "\">\n<style>", Style(),
          "</style>\n<body>\n<noscript>This page needs JavaScript. If a CI server shows it, "
          "download it and open it from there.</noscript>\n<div id=\"page\"></div>\n",
          data, "<script>", Script(), "</script>\n"),
      policy + "; frame-ancestors 'none'"};
}

}  // namespace

absl::Status CheckHasPage() {
  if (!Script().empty()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "this diskfarm was built without its page, which needs Node 18 or later and npm (Debian's "
      "packages nodejs and npm); install them and run scripts/build");
}

absl::StatusOr<Page> LivePage() { return Assemble("'self'", ""); }

absl::StatusOr<Page> ReportPage(const Report& report) {
  return Assemble("'none'",
                  absl::StrCat("<script id=\"report\" type=\"application/x-protobuf\">",
                               absl::Base64Escape(report.SerializeAsString()), "</script>\n"));
}

absl::Status WriteReport(const std::string& path, const Report& report) {
  if (path == "-") return absl::InvalidArgumentError("--report: needs the name of a file");
  DISKFARM_ASSIGN_OR_RETURN(const Page page, ReportPage(report));
  return text::ReplaceFile(path, page.html);
}

}  // namespace diskfarm::view
