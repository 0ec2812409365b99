#include "clients/view/host/web_server.h"

#include <httplib.h>

#include "absl/strings/str_cat.h"
#include "base/files.h"
#include "clients/explore/result/report.h"
#include "clients/view/host/peer.h"

namespace diskfarm::view {
namespace {

constexpr size_t kThreads = 16;  // A browser has up to six connections.
constexpr size_t kMaxRequestBytes = 256 << 10;
constexpr time_t kSecondsForARequestToBegin = 1;

// The empty name is nobody's.
std::string NameOf(const Address& address) {
  std::array<char, 256> machine{};
  if (!address.IsWildcard()) return address.host;
  return gethostname(machine.data(), machine.size() - 1) == 0 ? machine.data() : "";
}

Gate::Visitor VisitorOf(const httplib::Request& request) {
  Gate::Visitor visitor = {request.path, request.get_header_value("Host")};
  if (request.has_header("Origin")) visitor.origin = request.get_header_value("Origin");
  return visitor;
}

void Respond(const absl::StatusOr<std::string>& answer, httplib::Response& response) {
  constexpr const char* kType = "application/octet-stream";  // Which is not compressed.
  if (answer.ok()) return response.set_content(*answer, kType);
  const absl::Status& error = answer.status();
  Refusal refusal;
  refusal.set_is_not_found(absl::IsNotFound(error));
  refusal.set_is_unreachable(absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error));
  refusal.set_message(explore::Printable(error.message()));
  // A browser would log each error status, and a fault that is refused is no error of the page.
  response.set_header("Diskfarm-Refusal", "1");
  response.set_content(refusal.SerializeAsString(), kType);
}

}  // namespace

absl::StatusOr<std::unique_ptr<WebServer>> WebServer::Start(const Address& address, Page page,
                                                            Calls calls) {
  std::unique_ptr<WebServer> server(new WebServer(address, std::move(page), std::move(calls)));
  httplib::Server& http = *server->http_;
  errno = EADDRNOTAVAIL;  // A name that is not found sets none.
  int port = address.port;
  if (port == 0) {
    port = http.bind_to_any_port(address.host);
  } else if (!http.bind_to_port(address.host, port)) {
    port = -1;
  }
  if (port < 0) return text::FileError("listen on", address.ToString());
  server->address_.port = port;
  server->thread_ = std::thread([&http] { http.listen_after_bind(); });
  while (!http.is_running()) std::this_thread::yield();  // Until then it could not be stopped.
  return server;
}

WebServer::WebServer(const Address& address, Page page, Calls calls)
    : address_(address),
      gate_(NameOf(address)),
      page_(std::move(page)),
      calls_(std::move(calls)),
      http_(std::make_unique<httplib::Server>()) {
  http_->new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
  // The library's own choice, SO_REUSEPORT, would let two pages share a port.
  http_->set_socket_options([](int socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    fcntl(socket, F_SETFD, FD_CLOEXEC);
  });
  // A connection that waits has a thread, and the unread body of a refusal is no next request.
  http_->set_keep_alive_max_count(1);
  http_->set_keep_alive_timeout(kSecondsForARequestToBegin);
  http_->set_payload_max_length(kMaxRequestBytes);
  http_->set_tcp_nodelay(true);
  http_->set_default_headers({{"Content-Security-Policy", page_.policy},
                              {"Cache-Control", "no-store"},
                              {"Cross-Origin-Opener-Policy", "same-origin"},
                              {"Cross-Origin-Resource-Policy", "same-origin"},
                              {"Referrer-Policy", "no-referrer"},
                              {"X-Content-Type-Options", "nosniff"}});
  AddRoutes();
}

WebServer::~WebServer() {
  http_->stop();
  if (thread_.joinable()) thread_.join();
}

void WebServer::AddRoutes() {
  using httplib::Request;
  using httplib::Response;
  http_->set_pre_routing_handler([this](const Request& request, Response& response) {
    using enum httplib::Server::HandlerResponse;
    const Gate::Visitor visitor = VisitorOf(request);
    const char* objection = gate_.ObjectToSite(visitor);
    const auto is_own_user = [&] { return IsOwnUsersSocket(request.remote_port, address_.port); };
    // Whoever copies the URL from a terminal may miss its last slash.
    if (objection == nullptr && (gate_.TakeTicket(visitor, is_own_user) ||
                                 (gate_.ObjectToPath(visitor) != nullptr &&
                                  gate_.ObjectToPath({visitor.path + "/"}) == nullptr))) {
      response.set_redirect(gate_.root());
      return Handled;
    }
    if (objection == nullptr) objection = gate_.ObjectToPath(visitor);
    if (objection == nullptr) return Unhandled;
    response.status = 403;
    response.set_content(absl::StrCat(objection, "\n"), "text/plain; charset=utf-8");
    return Handled;
  });
  http_->Get(gate_.root(), [this](const Request& /*request*/, Response& response) {
    // Given as a whole, it would be compressed, which takes far longer than sending it.
    response.set_content_provider(page_.html.size(), "text/html; charset=utf-8",
                                  [this](size_t offset, size_t length, httplib::DataSink& sink) {
                                    return offset < page_.html.size() &&
                                           sink.write(page_.html.data() + offset,
                                                      std::min(length, page_.html.size() - offset));
                                  });
  });
  for (const auto& [name, call] : calls_) {
    http_->Post(gate_.root() + name, [&answer = call](const Request& request, Response& response) {
      Respond(answer(request.body), response);
    });
  }
}

}  // namespace diskfarm::view
