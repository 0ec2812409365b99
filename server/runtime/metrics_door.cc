#include "server/runtime/metrics_door.h"

#include <asio/ip/tcp.hpp>
#include <asio/read_until.hpp>
#include <asio/write.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace diskfarm::server {
namespace {

constexpr size_t kMaxRequestBytes = 16 << 10;
constexpr Duration kPatience = std::chrono::seconds(30);

std::string HttpResponse(absl::string_view status, const std::string& body, bool omits_body) {
  return absl::StrCat("HTTP/1.1 ", status,
                      "\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8"
                      "\r\nContent-Length: ",
                      body.size(), "\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n",
                      omits_body ? "" : body);
}

class Scrape : public std::enable_shared_from_this<Scrape> {
 public:
  Scrape(Lane lane, std::function<std::string()> metrics)
      : lane_(std::move(lane)), socket_(lane_.loop().context()), metrics_(std::move(metrics)) {}

  void Start(Socket accepted) {
    std::error_code error;
    socket_.assign(asio::ip::tcp::v6(), accepted.descriptor.get(), error);
    if (error) return;
    accepted.descriptor.Release();
    deadline_ = lane_.After(kPatience, [this] { socket_.close(); });
    asio::async_read_until(
        socket_, asio::dynamic_buffer(text_, kMaxRequestBytes), "\r\n\r\n",
        lane_.InTurn([self = shared_from_this()](std::error_code failure, size_t /*bytes*/) {
          if (!failure) self->Answer();
        }));
  }

 private:
  void Answer() {
    const std::vector<std::string> words = absl::StrSplit(text_, absl::ByAnyChar(" ?\r"));
    const bool is_head = words[0] == "HEAD";
    if (words[0] != "GET" && !is_head) {
      text_ = HttpResponse("405 Method Not Allowed", "Only GET and HEAD are served.\n", false);
    } else if (words[1] != "/metrics" && words[1] != "/metrics/") {
      text_ = HttpResponse("404 Not Found", "The metrics are at /metrics.\n", is_head);
    } else {
      text_ = HttpResponse("200 OK", metrics_(), is_head);
    }
    asio::async_write(
        socket_, asio::buffer(text_),
        lane_.InTurn([self = shared_from_this()](std::error_code /*error*/, size_t /*bytes*/) {}));
  }

  Lane lane_;
  asio::ip::tcp::socket socket_;
  const std::function<std::string()> metrics_;
  std::string text_;  // The request, and then the response.
  std::unique_ptr<Timer> deadline_;
};

}  // namespace

void ServeMetrics(Lane lane, Socket socket, std::function<std::string()> metrics) {
  std::make_shared<Scrape>(std::move(lane), std::move(metrics))->Start(std::move(socket));
}

}  // namespace diskfarm::server
