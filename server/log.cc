#include "server/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "absl/strings/ascii.h"

namespace diskfarm::server {
namespace {

spdlog::logger& Logger() {
  static spdlog::logger logger = [] {
    spdlog::logger made("diskfarmd", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made.set_level(spdlog::level::off);
    return made;
  }();
  return logger;
}

// A message can hold a peer's text, which must end neither the line nor a JSON string.
void Log(spdlog::level::level_enum level, absl::string_view message) {
  std::string plain(message);
  for (char& c : plain) {
    if (c == '"') c = '\'';
    if (c == '\\' || !absl::ascii_isprint(c)) c = '?';
  }
  Logger().log(level, spdlog::string_view_t(plain));
}

}  // namespace

void SetLogFormat(LogFormat format) {
  Logger().set_level(format == LogFormat::kOff ? spdlog::level::off : spdlog::level::info);
  Logger().set_pattern(format == LogFormat::kJson
                           ? R"({"time":"%Y-%m-%dT%T.%eZ","level":"%l","message":"%v"})"
                           : "%Y-%m-%dT%T.%eZ %l: %v",
                       spdlog::pattern_time_type::utc);
}

void LogInfo(absl::string_view message) { Log(spdlog::level::info, message); }
void LogWarning(absl::string_view message) { Log(spdlog::level::warn, message); }

}  // namespace diskfarm::server
