// diskfarmd: reads its flags, serves, and stops on a signal.
#include <malloc.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "proto/rpc/logging.h"
#include "proto/text/values.h"
#include "server/runtime/log.h"
#include "server/runtime/socket.h"
#include "server/server.h"

// jemalloc's settings, as the memory budget needs them. Freed memory goes back within a second, but
// not at once, since a burst of writes would then fault each memtable in anew. Until then any
// allocation can use it, however much smaller.
extern "C" const char* const malloc_conf =  // NOLINT(readability-identifier-naming)
    "dirty_decay_ms:1000,background_thread:true,max_background_threads:1,oversize_threshold:0,"
    "narenas:2,lg_extent_max_active_fit:32";
// Null in a build without jemalloc.
extern "C" [[gnu::weak]] int mallctl(  // NOLINT(readability-identifier-naming)
    const char* name, void* old_value, size_t* old_size, void* value, size_t size);
// Some builds of jemalloc lack this one, and would be handed the C library's memory to free.
extern "C" void* aligned_alloc(  // NOLINT(readability-identifier-naming)
    size_t alignment, size_t size) noexcept {
  return memalign(alignment, size);
}

namespace diskfarm::server {
namespace {

struct Flags {
  std::string data = "diskfarm-data";
  bool in_memory = false;
  bool no_fsync = false;
  std::string space;
  std::string memory;
  size_t loops = std::clamp(std::thread::hardware_concurrency(), 1U, 16U);
  std::string listen = "127.0.0.1:7260";
  std::string iscsi = "127.0.0.1:3260";
  std::string advertise;
  std::string iscsi_timeout = "15s";
  size_t iscsi_connections = ServerOptions().most_iscsi_sessions;
  std::string metrics = "off";
  std::string health = "off";
  std::string replica;
  std::string ready_file;
  bool stop_with_stdin = false;
  std::string config;
  std::string check_config;
  std::string token_file;
  std::string chap_file;
  std::string tls_cert;
  std::string tls_key;
  std::string tls_client_ca;
  std::string tls_peer_ca;
  bool allow_unauthenticated = false;
  std::string log_format = "text";
};

void Define(CLI::App& app, Flags& flags) {
  app.option_defaults()->always_capture_default();
  CLI::Option* data = app.add_option("--data", flags.data, "The folder that holds the disks");
  app.add_flag("--in-memory", flags.in_memory, "Keep nothing on the host's disk")->excludes(data);
  app.add_flag("--no-fsync", flags.no_fsync,
               "Writes survive a killed server, but not a crashed host");
  app.add_option("--space", flags.space,
                 "The most that the folder may take, or all that its file system has. Writes fail "
                 "before that is full, so that disks can still be deleted");
  app.add_option("--memory", flags.memory,
                 "The memory budget; by default a quarter of the machine's or container's");
  app.add_option("--loops", flags.loops, "Threads that run disks")->check(CLI::Range(1, 256));
  app.add_option("--listen", flags.listen, "HOST:PORT for gRPC; port 0 picks a free one");
  app.add_option("--iscsi", flags.iscsi, "HOST:PORT for iSCSI, or off");
  app.add_option("--iscsi-advertise", flags.advertise,
                 "HOST:PORT at which initiators reach the portal");
  app.add_option("--iscsi-timeout", flags.iscsi_timeout, "The time for a login, and before a ping");
  app.add_option("--iscsi-connections", flags.iscsi_connections,
                 "The most iSCSI sessions, if there are descriptors for them")
      ->check(CLI::Range(1, 1'000'000));
  app.add_option("--metrics", flags.metrics, "HOST:PORT for Prometheus, or off");
  app.add_option("--health", flags.health, "HOST:PORT for gRPC health checks without TLS, or off");
  app.add_option("--replica", flags.replica,
                 "Be one of a StatefulSet's pods, with this name in DNS");
  app.add_flag("--stop-with-stdin", flags.stop_with_stdin,
               "Stop when standard input closes, as it does when the parent dies");
  app.add_option("--ready-file", flags.ready_file,
                 "Gets the addresses as JSON once they are served");
  app.add_option("--config", flags.config, "Disks and faults to declare, in YAML or JSON");
  app.add_option("--check-config", flags.check_config,
                 "Only check such a file, or - for standard input, and exit");
  app.add_option("--token-file", flags.token_file,
                 "Bearer tokens for gRPC: lines of TOKEN [NAMESPACE-PREFIX]");
  app.add_option("--chap-file", flags.chap_file,
                 "Accounts for iSCSI: lines of USER SECRET [NAMESPACE-PREFIX], and for mutual "
                 "CHAP [target-user=USER target-secret=SECRET]");
  CLI::Option* certificate =
      app.add_option("--tls-cert", flags.tls_cert, "Serve gRPC over TLS with this PEM chain");
  certificate->needs(app.add_option("--tls-key", flags.tls_key, "Its PEM key")->needs(certificate));
  app.add_option("--tls-client-ca", flags.tls_client_ca, "Demand client certificates from this CA")
      ->needs(certificate);
  app.add_option("--tls-peer-ca", flags.tls_peer_ca,
                 "Trust other replicas' certificates from this CA")
      ->needs(certificate);
  app.add_flag("--allow-unauthenticated", flags.allow_unauthenticated,
               "Listen beyond loopback without credentials");
  app.add_option("--log-format", flags.log_format, "text or json")
      ->check(CLI::IsMember({"text", "json"}));
  for (CLI::Option* option : app.get_options()) {
    if (option == app.get_help_ptr()) continue;
    option->envname(
        "DISKFARMD_" +
        absl::StrReplaceAll(absl::AsciiStrToUpper(option->get_single_name()), {{"-", "_"}}));
  }
  app.set_version_flag("--version", DISKFARM_VERSION);
  app.footer(
      "Example: diskfarmd --in-memory --listen 127.0.0.1:0 --iscsi off --ready-file ready.json");
}

template <typename T>
absl::StatusOr<T> About(absl::string_view what, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return absl::InvalidArgumentError(absl::StrCat(what, ": ", result.status().message()));
}

absl::Status ReadSecurity(const Flags& flags, ServerOptions& options) {
  options.secrets = {flags.token_file,
                     flags.chap_file,
                     {flags.tls_cert, flags.tls_key, flags.tls_client_ca, flags.tls_peer_ca}};
  if (flags.allow_unauthenticated) return absl::OkStatus();
  if (!options.grpc.IsLoopback() && flags.token_file.empty() && flags.tls_client_ca.empty()) {
    return absl::InvalidArgumentError(
        "--listen beyond loopback needs --token-file, --tls-client-ca or --allow-unauthenticated");
  }
  if (options.iscsi && !options.iscsi->IsLoopback() && flags.chap_file.empty()) {
    return absl::InvalidArgumentError(
        "--iscsi beyond loopback needs --chap-file or --allow-unauthenticated");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<Address>> AddressOrOff(absl::string_view flag,
                                                    const std::string& text) {
  if (text == "off") return std::nullopt;
  return About(flag, Address::Parse(text));
}

absl::StatusOr<uint64_t> ParseSpace(const Flags& flags) {
  constexpr uint64_t kLeast = storage::RocksOptions::kLeastSpaceBytes;
  if (flags.in_memory) return absl::InvalidArgumentError("--memory is the space of --in-memory");
  if (text::SameWord(flags.space, "all")) return storage::RocksOptions::kAllSpace;
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t bytes, text::ParseSize(flags.space));
  if (bytes >= kLeast) return bytes;
  return absl::InvalidArgumentError("must be all, or at least " + text::FormatSize(kLeast));
}

absl::StatusOr<ServerOptions> OptionsFrom(const Flags& flags) {
  if (flags.data.empty()) return absl::InvalidArgumentError("--data: is empty");
  ServerOptions options = {.data_folder = flags.in_memory ? "" : flags.data,
                           .loops = flags.loops,
                           .config_name = flags.config};
  options.fsync = !flags.no_fsync;
  if (!flags.space.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(options.space_bytes, About("--space", ParseSpace(flags)));
  }
  if (!flags.memory.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(options.memory_bytes,
                              About("--memory", text::ParseSize(flags.memory)));
  }
  if (options.memory_bytes < Budget::kLeastBytes) {
    return absl::InvalidArgumentError("--memory: must be at least " +
                                      text::FormatSize(Budget::kLeastBytes));
  }
  if (!flags.replica.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(options.replica,
                              About("--replica", Replica::FromHost(flags.replica)));
  }
  DISKFARM_ASSIGN_OR_RETURN(options.config, text::ReadIfNamed(flags.config));
  DISKFARM_ASSIGN_OR_RETURN(options.grpc, About("--listen", Address::Parse(flags.listen)));
  DISKFARM_ASSIGN_OR_RETURN(options.iscsi, AddressOrOff("--iscsi", flags.iscsi));
  DISKFARM_ASSIGN_OR_RETURN(options.metrics, AddressOrOff("--metrics", flags.metrics));
  DISKFARM_ASSIGN_OR_RETURN(options.health, AddressOrOff("--health", flags.health));
  if (!flags.advertise.empty()) {
    DISKFARM_ASSIGN_OR_RETURN(const Address advertised,
                              About("--iscsi-advertise", Address::Parse(flags.advertise)));
    options.portal.advertised = advertised.ToString();
  }
  DISKFARM_ASSIGN_OR_RETURN(options.portal.login_timeout,
                            About("--iscsi-timeout", text::ParseDuration(flags.iscsi_timeout)));
  if (options.portal.login_timeout.count() == 0)
    return absl::InvalidArgumentError("--iscsi-timeout: must be above zero");
  options.portal.ping_after = options.portal.login_timeout;
  options.most_iscsi_sessions = flags.iscsi_connections;
  DISKFARM_RETURN_IF_ERROR(ReadSecurity(flags, options));
  return options;
}

// Returns what reads the signals that stop the server, which every thread started later has
// blocked. It is opened first, since there may be no descriptor left once clients can come.
absl::StatusOr<Descriptor> PrepareProcess() {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  for (const int ignored : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(ignored, SIG_IGN));
  sigset_t stopping;
  sigemptyset(&stopping);
  for (const int stop : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&stopping, stop);
  pthread_sigmask(SIG_BLOCK, &stopping, nullptr);
  Descriptor signals(signalfd(-1, &stopping, SFD_CLOEXEC));
  if (signals.get() >= 0) return signals;
  return absl::FailedPreconditionError(
      absl::StrCat("cannot watch for signals: ", std::generic_category().message(errno)));
}

std::string ReadyJson(const Server::Addresses& served) {
  const auto value = [](const std::string& it) { return it.empty() ? "null" : '"' + it + '"'; };
  return absl::StrCat(R"({"grpc": )", value(served.grpc), R"(, "iscsi": )", value(served.iscsi),
                      served.metrics.empty() ? "" : R"(, "metrics": )" + value(served.metrics),
                      served.health.empty() ? "" : R"(, "health": )" + value(served.health), "}\n");
}

void AwaitStop(const Descriptor& signals, bool with_stdin) {
  std::array<pollfd, 2> watched = {
      {{signals.get(), POLLIN}, {with_stdin ? STDIN_FILENO : -1, POLLIN}}};
  for (char ignored = 0; watched[0].revents == 0;) {
    if (poll(watched.data(), watched.size(), -1) < 0) continue;
    if (watched[1].revents != 0 && read(STDIN_FILENO, &ignored, 1) <= 0) break;
  }
}

// On an empty farm in memory, which finds every mistake that a start would.
absl::Status CheckConfig(const Flags& flags) {
  const Flags alone = {.in_memory = true,
                       .memory = flags.memory,
                       .loops = 1,
                       .listen = "0",
                       .iscsi = "off",
                       .config = flags.check_config};
  DISKFARM_ASSIGN_OR_RETURN(ServerOptions options, OptionsFrom(alone));
  if (options.config_name == "-") options.config_name = "standard input";
  return Server::Start(std::move(options)).status();
}

absl::Status Serve(const Flags& flags) {
  if (!flags.check_config.empty()) return CheckConfig(flags);
  DISKFARM_ASSIGN_OR_RETURN(ServerOptions options, OptionsFrom(flags));
  DISKFARM_ASSIGN_OR_RETURN(const Descriptor signals, PrepareProcess());
  SetLogFormat(flags.log_format == "json" ? LogFormat::kJson : LogFormat::kText);
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<Server> server,
                            Server::Start(std::move(options)));
  const std::string& iscsi = server->bound().iscsi;
  if (!flags.ready_file.empty()) {
    DISKFARM_RETURN_IF_ERROR(text::ReplaceFile(flags.ready_file, ReadyJson(server->addresses())));
  }
  LogInfo(absl::StrCat("serving gRPC on ", server->bound().grpc,
                       iscsi.empty() ? "" : " and iSCSI on ", iscsi, ", for at most ",
                       server->limits().grpc_connections, " connections and ",
                       server->limits().iscsi_sessions, " sessions"));
  AwaitStop(signals, flags.stop_with_stdin);
  std::error_code ignored;
  if (std::filesystem::is_regular_file(std::filesystem::symlink_status(flags.ready_file, ignored)))
    std::filesystem::remove(flags.ready_file, ignored);
  if (const absl::Status stopped = server->Stop(); !stopped.ok()) {
    return absl::DataLossError(
        absl::StrCat("cached writes could not be stored: ", stopped.message()));
  }
  LogInfo("stopped");
  return absl::OkStatus();
}

void SayWhyItEnds(bool as_json, absl::string_view cause) {
  if (!as_json) return void(std::cerr << "diskfarmd: " << cause << "\n");
  SetLogFormat(LogFormat::kJson);
  LogError(cause);
}

void NoteFailedHandshake(const std::string& cause) {
  LogClientWarning(absl::StrCat("a TLS handshake has failed: ", cause));
}

}  // namespace
}  // namespace diskfarm::server

// NOLINTNEXTLINE(bugprone-exception-escape): only a wrong flag table throws.
int main(int argc, char** argv) {
  // gRPC's own resolver can take seconds over a name that the C library finds at once.
  setenv("GRPC_DNS_RESOLVER", "native", /*replace=*/0);
  diskfarm::rpc::SilenceGrpcLog(diskfarm::server::NoteFailedHandshake);
  // jemalloc 5.3 makes its first arena before it applies that setting.
  size_t never = SIZE_MAX;
  if (mallctl != nullptr)
    mallctl("arena.0.oversize_threshold", nullptr, nullptr, &never, sizeof never);

  CLI::App app("Hosts SCSI disks that fail on command.", "diskfarmd");
  diskfarm::server::Flags flags;
  diskfarm::server::Define(app, flags);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    // The flags have been read as text by now, but perhaps not converted.
    const std::vector<std::string>& formats = app.get_option("--log-format")->results();
    diskfarm::server::SayWhyItEnds(!formats.empty() && formats.back() == "json",
                                   absl::StrCat(error.what(), "; see --help"));
    return 2;
  }
  const absl::Status status = diskfarm::server::Serve(flags);
  if (!status.ok()) diskfarm::server::SayWhyItEnds(flags.log_format == "json", status.message());
  return status.ok() ? 0 : 1;
}
