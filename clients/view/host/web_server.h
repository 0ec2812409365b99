#pragma once

#include <functional>
#include <map>
#include <memory>
#include <thread>

#include "base/address.h"
#include "clients/view/host/gate.h"
#include "clients/view/host/page.h"

namespace httplib {
class Server;
}

namespace diskfarm::view {

// Answers one of the page's calls. The request and the answer are encoded messages. It runs on any
// thread, beside others.
using Call = std::function<absl::StatusOr<std::string>(const std::string& request)>;
using Calls = std::map<std::string, Call>;

// Serves a page and its calls over HTTP, to those whom its gate lets in, until it is destroyed.
class WebServer {
 public:
  static absl::StatusOr<std::unique_ptr<WebServer>> Start(const Address& address, Page page,
                                                          Calls calls);
  ~WebServer();

  std::string url() const { return origin() + gate_.root(); }
  // Leads to that, once.
  std::string url_for_browser() const { return origin() + gate_.ticket(); }

 private:
  WebServer(const Address& address, Page page, Calls calls);
  std::string origin() const { return "http://" + address_.Reachable(); }
  void AddRoutes();

  Address address_;
  Gate gate_;
  const Page page_;
  const Calls calls_;
  const std::unique_ptr<httplib::Server> http_;
  std::thread thread_;
};

}  // namespace diskfarm::view
