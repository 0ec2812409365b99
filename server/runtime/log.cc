#include "server/runtime/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/mutex.h"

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

class WarningLimiter {
 public:
  // Nothing if this warning is one too many. Otherwise how many were since the last.
  std::optional<uint64_t> Admit() {
    const auto now = std::chrono::steady_clock::now();
    const MutexLock lock(mutex_);
    paid_until_ = std::max(paid_until_, now - kBurst * kGap);
    if (paid_until_ + kGap > now) {
      ++left_out_;
      return std::nullopt;
    }
    paid_until_ += kGap;
    return std::exchange(left_out_, 0);
  }

 private:
  static constexpr std::chrono::milliseconds kGap{100};
  static constexpr int kBurst = 200;

  Mutex mutex_;
  std::chrono::steady_clock::time_point paid_until_ ABSL_GUARDED_BY(mutex_) =
      std::chrono::steady_clock::time_point::min();
  uint64_t left_out_ ABSL_GUARDED_BY(mutex_) = 0;
};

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
void LogError(absl::string_view message) { Log(spdlog::level::err, message); }

void LogClientWarning(absl::string_view message) {
  static WarningLimiter limiter;
  const std::optional<uint64_t> left_out = limiter.Admit();
  if (!left_out) return;
  if (*left_out > 0) Log(spdlog::level::warn, absl::StrCat(*left_out, " warnings were left out"));
  Log(spdlog::level::warn, message);
}

}  // namespace diskfarm::server
