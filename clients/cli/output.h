// What the CLI prints: tables and lines for people, JSON for scripts.
#pragma once

#include <string>
#include <vector>

#include "diskfarm/v1/commands.pb.h"
#include "diskfarm/v1/tasks.pb.h"

namespace diskfarm::cli {

// Control characters are shown as escapes, so that no name can steer a terminal.
void PrintLine(const std::string& line);
// To standard error.
void PrintNote(const std::string& line);

// While it lasts, PrintLine() on this thread adds to its text, and prints nothing.
class CapturedLines {
 public:
  CapturedLines();
  CapturedLines(const CapturedLines&) = delete;
  CapturedLines& operator=(const CapturedLines&) = delete;
  ~CapturedLines();

  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

using Table = std::vector<std::vector<std::string>>;
void PrintTable(const Table& rows);

void PrintHexDump(const std::string& data);

std::string FormatRange(const v1::BlockRange& range);

// One line. Fields keep the API's names; numbers are numbers, bytes hexadecimal, enum values words,
// durations seconds, and what is unset null. A listing is an array of its items.
void PrintJson(const google::protobuf::Message& message);
void PrintJsonArray(const google::protobuf::Message& message, const std::string& field);
// With the sense code as numbers at the top, and the raw sense as "sense".
void PrintJson(const v1::CommandResult& result);

// In the Trace Event format that Perfetto opens, with a lane for each initiator.
std::string Timeline(const v1::Trace& trace);

}  // namespace diskfarm::cli
