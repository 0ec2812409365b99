#include "output.h"

#include <unistd.h>

#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

std::string Harmless(const std::string& text) {
  std::string shown;
  for (const char c : text)
    absl::StrAppend(&shown,
                    absl::ascii_iscntrl(c) ? absl::StrFormat("\\x%02x", c) : std::string(1, c));
  return shown;
}

}  // namespace

void PrintLine(const std::string& line) { std::cout << Harmless(line) << '\n'; }

void PrintNote(const std::string& line) { std::cerr << Harmless(line) << '\n'; }

void PrintTable(const Table& rows) {
  std::vector<size_t> widths(rows.empty() ? 0 : rows[0].size());
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i)
      absl::StrAppend(&line, row[i], std::string(widths[i] + 2 - row[i].size(), ' '));
    PrintLine(std::string(absl::StripTrailingAsciiWhitespace(line)));
  }
}

void PrintHexDump(const std::string& data) {
  constexpr size_t kRow = 16;
  bool skipping = false;
  for (size_t at = 0; at < data.size(); at += kRow) {
    const std::string row = data.substr(at, kRow);
    const bool repeats =
        at > 0 && at + kRow < data.size() && data.compare(at - kRow, kRow, row) == 0;
    if (repeats && !skipping) PrintLine("*");
    skipping = repeats;
    if (repeats) continue;
    std::string hex;
    std::string letters;
    for (const char c : row) {
      absl::StrAppendFormat(&hex, "%02x ", static_cast<uint8_t>(c));
      letters.push_back(absl::ascii_isprint(c) ? c : '.');
    }
    PrintLine(absl::StrFormat("%06x  %-48s %s", at, hex, letters));
  }
}

void ShowProgress(uint64_t done, uint64_t total) {
  constexpr size_t kWidth = 30;
  if (isatty(STDERR_FILENO) == 0) return;
  const auto filled =
      static_cast<size_t>(kWidth * static_cast<double>(done) / static_cast<double>(total));
  std::cerr << absl::StrFormat("\r[%-*s] %s of %s\x1b[K", kWidth, std::string(filled, '#'),
                               text::FormatSize(done), text::FormatSize(total));
}

void EndProgress() {
  if (isatty(STDERR_FILENO) != 0) std::cerr << "\r\x1b[K";
}

std::string FormatRange(const v1::BlockRange& range) {
  return range.first() == range.last() ? absl::StrCat(range.first())
                                       : absl::StrCat(range.first(), "-", range.last());
}

}  // namespace diskfarm::cli
