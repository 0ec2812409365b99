#include "guest_requests.h"

#include <array>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "endings.h"
#include "guest_flags.h"
#include "proto/names.h"

namespace diskfarm::cli {
namespace {

constexpr size_t kMaxRequestBytes = 256 << 20;
constexpr int kMaxRequestDepth = 4;

void Reply(const char* kind, Json value) {
  std::cout << JsonLine({{kind, std::move(value)}}) << std::flush;
}

// What a command has left in the background is heard only as long as `turn` lasts.
guest::Output Replying(const char* stream, const std::weak_ptr<bool>& turn) {
  return {.consumer = [stream, turn](std::string_view data) {
    if (!turn.expired()) Reply(stream, absl::Base64Escape({data.data(), data.size()}));
  }};
}

guest::Ending RunAndReply(guest::Session& session, guest::Job job) {
  const auto turn = std::make_shared<bool>();
  job.streams.output = Replying("stdout", turn);
  job.streams.error = Replying("stderr", turn);
  return session.Run(std::move(job));
}

// Text, or {"base64": ...} for any bytes.
absl::StatusOr<std::string> BytesIn(const Json& value, const std::string& key) {
  if (value.is_string()) return value.get<std::string>();
  std::string bytes;
  if (value.is_object() && value.contains("base64") && value["base64"].is_string() &&
      absl::Base64Unescape(value["base64"].get<std::string>(), &bytes)) {
    return bytes;
  }
  return absl::InvalidArgumentError(key + ": needs a text, or {\"base64\": ...}");
}

absl::StatusOr<std::vector<std::string>> ListIn(const Json& value, const std::string& key) {
  if (!value.is_array()) return absl::InvalidArgumentError(key + ": needs a list");
  std::vector<std::string> list;
  for (const Json& item : value) {
    DISKFARM_ASSIGN_OR_RETURN(std::string bytes, BytesIn(item, key));
    if (bytes.find('\0') != std::string::npos)
      return absl::InvalidArgumentError(key + ": cannot have a zero byte");
    list.push_back(std::move(bytes));
  }
  return list;
}

absl::Status SetJobField(guest::Job& job, const std::string& key, const Json& value) {
  if (key == "arguments") {
    DISKFARM_ASSIGN_OR_RETURN(job.process.arguments, ListIn(value, key));
  } else if (key == "environment") {
    DISKFARM_ASSIGN_OR_RETURN(job.process.environment, ListIn(value, key));
  } else if (key == "folder") {
    DISKFARM_ASSIGN_OR_RETURN(job.process.folder, BytesIn(value, key));
  } else if (key == "input") {
    DISKFARM_ASSIGN_OR_RETURN(const std::string input, BytesIn(value, key));
    DISKFARM_ASSIGN_OR_RETURN(job.streams.input, guest::MemoryFile("input", input));
  } else if (key == "root" && value.is_boolean()) {
    job.as_root = value.get<bool>();
  } else if (key == "time_limit" && value.is_string()) {
    DISKFARM_ASSIGN_OR_RETURN(job.time_limit, ParseTimeLimit(value.get<std::string>()));
  } else if (key == "faults") {
    DISKFARM_ASSIGN_OR_RETURN(const std::vector<std::string> texts, ListIn(value, key));
    DISKFARM_ASSIGN_OR_RETURN(job.faults, guest::FaultPlan::ParseAll(texts));
  } else {
    return absl::InvalidArgumentError(Quoted(key) + " is no key of a request, or has a wrong type");
  }
  return absl::OkStatus();
}

absl::StatusOr<guest::Job> ParseJob(const std::string& line) {
  bool is_too_deep = false;
  const auto check_depth = [&](int depth, Json::parse_event_t, Json&) {
    is_too_deep |= depth > kMaxRequestDepth;
    return !is_too_deep;
  };
  const Json request =
      Json::parse(line, check_depth, /*allow_exceptions=*/false, /*ignore_comments=*/true);
  if (is_too_deep || !request.is_object())
    return absl::InvalidArgumentError("a request is a JSON object on one line");
  guest::Job job = {guest::OwnProcess({})};
  for (const auto& [key, value] : request.items())
    DISKFARM_RETURN_IF_ERROR(SetJobField(job, key, value));
  if (job.process.arguments.empty())
    return absl::InvalidArgumentError("there is no command to run");
  return job;
}

void ReplyReady(guest::Session& session) {
  std::vector<std::string> disks;
  for (const Disk& disk : session.disks().disks()) disks.push_back(IdOf(disk.name()));
  const ClientOptions& farm = session.disks().client().options();
  Reply("ready", {{"machine", guest::NameOf(session.guest()->kind())},
                  {"server", farm.server},
                  {"namespace", farm.name_space},
                  {"disks", disks},
                  {"devices", session.devices()},
                  {"mount", session.mount_point()}});
}

// The lines of standard input.
class RequestLines {
 public:
  // Nothing if more must be read first.
  std::optional<std::string> Take() {
    const size_t end = unread_.find('\n', searched_);
    searched_ = unread_.size();
    if (end == std::string::npos && (!has_ended_ || unread_.empty())) return std::nullopt;
    std::string line = unread_.substr(0, end);
    unread_.erase(0, line.size() + 1);
    searched_ = 0;
    return line;
  }

  absl::Status ReadMore() {
    std::array<char, 64 << 10> buffer;
    const ssize_t got = read(STDIN_FILENO, buffer.data(), buffer.size());
    has_ended_ = got <= 0;
    unread_.append(buffer.data(), std::max<ssize_t>(got, 0));
    if (unread_.size() <= kMaxRequestBytes) return absl::OkStatus();
    return absl::InvalidArgumentError("a request has at most 256 MiB");
  }

  bool has_ended() const { return has_ended_; }

 private:
  std::string unread_;
  size_t searched_ = 0;
  bool has_ended_ = false;
};

}  // namespace

guest::Ending ServeRequests(guest::Session& session) {
  session.guest()->InterruptWhenUnread(STDOUT_FILENO);
  ReplyReady(session);
  RequestLines lines;
  guest::Ending untold;  // Of a machine that has stopped between two requests.
  while (untold.stop != guest::Stop::kInterrupted) {
    if (const std::optional<std::string> line = lines.Take()) {
      const absl::string_view trimmed = absl::StripAsciiWhitespace(*line);
      if (trimmed.empty() || absl::StartsWith(trimmed, "//")) continue;
      if (trimmed == "null") break;
      absl::StatusOr<guest::Job> job = ParseJob(*line);
      guest::Ending ending = job.ok() ? std::exchange(untold, {}) : FailureOf(job.status());
      if (!ending.stop) ending = RunAndReply(session, *std::move(job));
      Reply("ended", EndingToJson(ending));
      if (ending.stop == guest::Stop::kInterrupted) return ending;
    } else if (lines.has_ended()) {
      break;
    } else if (guest::Ending stopped = session.AwaitReadable(STDIN_FILENO); stopped.stop) {
      untold = std::move(stopped);
    } else if (const absl::Status read = lines.ReadMore(); !read.ok()) {
      return FailureOf(read);
    }
  }
  return untold;
}

}  // namespace diskfarm::cli
