#include "output.h"

#include <algorithm>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

thread_local std::string* captured_text = nullptr;

std::string Harmless(const std::string& text) {
  std::string shown;
  for (const char c : text) {
    const auto byte = static_cast<uint8_t>(c);
    if (absl::ascii_iscntrl(byte)) {
      absl::StrAppendFormat(&shown, "\\x%02x", byte);
    } else if (shown.ends_with('\xC2') && byte >= 0x80 && byte <= 0x9F) {  // A C1 control.
      shown.replace(shown.size() - 1, 1, absl::StrFormat("\\u%04x", byte));
    } else {
      shown += c;
    }
  }
  return shown;
}

size_t CharactersIn(const std::string& utf8) {
  return std::count_if(utf8.begin(), utf8.end(), [](char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

void PrintLine(const std::string& line) {
  if (captured_text != nullptr) return absl::StrAppend(captured_text, Harmless(line), "\n");
  std::cout << Harmless(line) << '\n';
}

CapturedLines::CapturedLines() { captured_text = &text_; }

CapturedLines::~CapturedLines() { captured_text = nullptr; }

void PrintNote(const std::string& line) { std::cerr << Harmless(line) << '\n'; }

void PrintTable(const Table& rows) {
  std::vector<size_t> widths(rows.empty() ? 0 : rows[0].size());
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], CharactersIn(row[i]));
  }
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i)
      absl::StrAppend(&line, row[i], std::string(widths[i] + 2 - CharactersIn(row[i]), ' '));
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

std::string FormatRange(const v1::BlockRange& range) {
  return range.first() == range.last() ? absl::StrCat(range.first())
                                       : absl::StrCat(range.first(), "-", range.last());
}

}  // namespace diskfarm::cli
