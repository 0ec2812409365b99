#include "clients/guest/session/private_farm.h"

#include <fcntl.h>

#include <array>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "base/status_macros.h"

namespace diskfarm::guest {
namespace {

absl::StatusOr<std::string> FindServer() {
  if (const char* const named = std::getenv("DISKFARMD"); named != nullptr && *named != '\0') {
    std::string program = std::strchr(named, '/') != nullptr ? named : FindProgram(named);
    if (access(program.c_str(), X_OK) == 0) return program;
    return absl::NotFoundError(absl::StrCat("DISKFARMD=", named, " is not a program"));
  }
  std::string program = std::filesystem::path(OwnProgram()).replace_filename("diskfarmd");
  if (access(program.c_str(), X_OK) != 0) program = FindProgram("diskfarmd");
  if (!program.empty()) return program;
  return absl::NotFoundError(
      "diskfarmd is neither beside diskfarm nor on the PATH; install it, or name a running farm "
      "with --server");
}

// A budget is a limit, not an allocation. One that the disks could pass would fail their writes,
// and the program would be blamed for that. A namespace may have half.
uint64_t BudgetFor(uint64_t disk_bytes) {
  constexpr uint64_t kMostDiskBytes = uint64_t{1} << 40;
  return (uint64_t{1} << 30) + 4 * std::min(disk_bytes, kMostDiskBytes);
}

std::string ReadLine(const Fd& pipe) {
  std::string line;
  for (char c = 0; read(pipe.get(), &c, 1) == 1 && c != '\n';) line += c;
  return line;
}

}  // namespace

absl::StatusOr<PrivateFarm> PrivateFarm::Start(uint64_t disk_bytes, const ClientOptions& options) {
  constexpr int kReadyFile = 3;
  DISKFARM_ASSIGN_OR_RETURN(const std::string program, FindServer());
  DISKFARM_ASSIGN_OR_RETURN(const Fd log, MemoryFile("log", ""));
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return text::FileError("start", program);
  const Fd ready(ends[0]);
  Fd their_end(ends[1]);
  Launch launch = {{program, "--in-memory", "--memory", absl::StrCat(BudgetFor(disk_bytes)),
                    "--loops", "1", "--listen", "127.0.0.1:0", "--iscsi", "off", "--ready-file",
                    absl::StrCat("/dev/fd/", kReadyFile)},
                   OwnEnvironment(),
                   {{STDERR_FILENO, log.get()}, {kReadyFile, their_end.get()}}};
  // Those are for the user's own farm.
  std::erase_if(launch.environment,
                [](const std::string& it) { return it.starts_with("DISKFARMD_"); });
  DISKFARM_ASSIGN_OR_RETURN(std::unique_ptr<Child> process, Child::Start(launch));
  their_end = {};

  const auto addresses =
      nlohmann::json::parse(ReadLine(ready), nullptr, /*allow_exceptions=*/false);
  if (!addresses.is_object()) {
    process->Wait();
    const std::string said = text::ReadIfNamed(PathOfDescriptor(log.get())).value_or("");
    return absl::UnavailableError(
        absl::StrCat("the private farm did not start: ", absl::StripAsciiWhitespace(said)));
  }
  DISKFARM_ASSIGN_OR_RETURN(Client client, Client::Connect({.server = addresses.value("grpc", ""),
                                                            .timeout = options.timeout,
                                                            .errors_name_the_resource = false}));
  return PrivateFarm{std::move(process), std::move(client)};
}

}  // namespace diskfarm::guest
