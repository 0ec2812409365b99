// The server's log, on standard error. Any thread may write to it.
#pragma once

#include "absl/strings/string_view.h"

namespace diskfarm::server {

enum class LogFormat { kText, kJson, kOff };

// Call it before other threads log. Until then nothing is logged.
void SetLogFormat(LogFormat format);

void LogInfo(absl::string_view message);
void LogWarning(absl::string_view message);
void LogError(absl::string_view message);
// A warning that a client can cause at will. Past a few a second, these are only counted.
void LogClientWarning(absl::string_view message);

}  // namespace diskfarm::server
