#include "server/runtime/listener.h"

#include <algorithm>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/ip/v6_only.hpp>
#include <list>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

using asio::ip::tcp;
using std::chrono_literals::operator""ms;

// After a failure such as having no descriptor left, which would otherwise repeat at once.
constexpr Duration kPauseAfterFailure = 100ms;
constexpr Duration kPauseForRoom = 2ms;
// A listener that has found no room after so many such pauses counts as failing.
constexpr int kMostPausesForRoom = 500;
// A connection has at least this long to say whose it is.
constexpr Duration kGrace = 100ms;

Address ToAddress(const tcp::endpoint& endpoint) {
  asio::ip::address host = endpoint.address();
  if (host.is_v6() && host.to_v6().is_v4_mapped())
    host = asio::ip::make_address_v4(asio::ip::v4_mapped, host.to_v6());
  return {host.to_string(), endpoint.port()};
}

std::error_code Open(tcp::acceptor& acceptor, const tcp::endpoint& endpoint) {
  std::error_code error;
  acceptor.open(endpoint.protocol(), error);
  if (!error) acceptor.set_option(tcp::acceptor::reuse_address(true), error);
  if (!error && endpoint.address().is_v6()) acceptor.set_option(asio::ip::v6_only(false), error);
  if (!error) acceptor.bind(endpoint, error);
  return error;
}

// Which connections to close, oldest first, out of `limit` that are open.
std::vector<const Place*> ChooseToClose(const std::map<int, std::shared_ptr<Place>>& places,
                                        size_t limit) {
  using Aged = std::vector<std::pair<Place::Clock::time_point, const Place*>>;
  Aged strangers;
  std::map<std::string, Aged> idle;
  for (const auto& [descriptor, place] : places) {
    const Place::Standing standing = place->standing();
    if (standing.is_pinned) continue;
    (standing.user ? idle[*standing.user] : strangers).emplace_back(standing.since, place.get());
  }
  const auto most = std::max_element(idle.begin(), idle.end(), [](const auto& a, const auto& b) {
    return a.second.size() < b.second.size();
  });
  Aged& group = strangers.size() > limit / 16 || idle.empty() ? strangers : most->second;
  std::sort(group.begin(), group.end());
  std::vector<const Place*> chosen;
  for (const auto& [since, place] : group) {
    if (chosen.size() > limit / 32 || Place::Clock::now() - since < kGrace) break;
    chosen.push_back(place);
  }
  return chosen;
}

// Lives in its lane.
class Doorman : public std::enable_shared_from_this<Doorman> {
 public:
  explicit Doorman(Loop& loop) : lane_(loop) {}

  Lane& lane() { return lane_; }

  absl::StatusOr<uint16_t> Bind(const Address& address, bool both_families) {
    std::error_code error;
    std::set<asio::ip::address> hosts;
    for (const auto& found : tcp::resolver(lane_.loop().context())
                                 .resolve(address.host, "0", tcp::resolver::passive, error)) {
      hosts.insert(found.endpoint().address());
    }
    uint16_t port = address.port;
    for (const asio::ip::address& host : hosts) {
      tcp::acceptor acceptor(lane_.loop().context());
      const bool widens = both_families && host.is_unspecified();
      error = Open(acceptor, widens ? tcp::endpoint(tcp::v6(), port) : tcp::endpoint(host, port));
      if (widens && error && error != asio::error::address_in_use) {
        acceptor = tcp::acceptor(lane_.loop().context());
        error = Open(acceptor, {host, port});
      }
      if (error == asio::error::address_in_use) break;
      if (error) continue;  // A name can have an address of a family that this host lacks.
      port = acceptor.local_endpoint().port();
      entrances_.push_back({std::move(acceptor)});
    }
    if (entrances_.empty() || error == asio::error::address_in_use)
      return absl::FailedPreconditionError(error.message());
    return port;
  }

  absl::Status Start(Listener::Options options) {
    options_ = std::move(options);
    for (Entrance& entrance : entrances_) {
      std::error_code error;
      std::error_code ignored;
      if (entrance.acceptor.listen(tcp::acceptor::max_listen_connections, error)) {
        return absl::FailedPreconditionError(absl::StrCat(
            "cannot listen on ", ToAddress(entrance.acceptor.local_endpoint(ignored)).ToString(),
            ": ", error.message()));
      }
      Accept(entrance);
    }
    return absl::OkStatus();
  }

  void Stop() {
    is_stopped_ = true;
    entrances_.clear();
    silent_.clear();
  }

 private:
  struct Entrance {
    tcp::acceptor acceptor;
    std::unique_ptr<Timer> pause;
  };
  struct Silent {
    tcp::socket socket;
    std::unique_ptr<Timer> deadline;
  };

  void Accept(Entrance& entrance) {
    if (!MakeRoom()) {
      if (pauses_for_room_ < kMostPausesForRoom) {
        ++pauses_for_room_;
        return Pause(entrance, kPauseForRoom);
      }
      NoteAccepting(std::make_error_code(std::errc::too_many_files_open));
      return Pause(entrance, kPauseAfterFailure);
    }
    if (std::exchange(pauses_for_room_, 0) == kMostPausesForRoom) NoteAccepting({});
    entrance.acceptor.async_accept(lane_.InTurn(
        [self = shared_from_this(), &entrance](std::error_code error, tcp::socket socket) {
          if (self->is_stopped_) return;
          self->NoteAccepting(error);
          if (error) return self->Pause(entrance, kPauseAfterFailure);
          self->AwaitFirstBytes(std::move(socket));
          self->Accept(entrance);
        }));
  }

  void Pause(Entrance& entrance, Duration length) {
    entrance.pause = lane_.After(length, [this, &entrance] { Accept(entrance); });
  }

  void NoteAccepting(std::error_code error) {
    if (std::exchange(has_failed_, static_cast<bool>(error)) == has_failed_) return;
    if (options_.on_accepting) options_.on_accepting(!error);
    if (error) LogWarning(absl::StrCat("cannot accept connections: ", error.message()));
  }

  // Returns whether there is room for a connection now.
  bool MakeRoom() {
    if (places_.size() < options_.most_connections) return true;
    std::erase_if(places_, [](const auto& entry) { return !entry.second->IsOpen(); });
    if (places_.size() < options_.most_connections) return true;
    for (const Place* place : ChooseToClose(places_, options_.most_connections)) place->ShutDown();
    return false;
  }

  void AwaitFirstBytes(tcp::socket socket) {
    const auto place = places_[socket.native_handle()] =
        std::make_shared<Place>(socket.native_handle());
    Silent& silent = silent_.emplace(place.get(), Silent{std::move(socket)}).first->second;
    silent.deadline = lane_.After(options_.patience, [this, place] { silent_.erase(place.get()); });
    silent.socket.async_wait(tcp::socket::wait_read,
                             lane_.InTurn([self = shared_from_this(), place](std::error_code) {
                               if (auto spoke = self->silent_.extract(place.get()))
                                 self->HandOver(spoke.mapped().socket, place);
                             }));
  }

  void HandOver(tcp::socket& socket, std::shared_ptr<Place> place) const {
    std::error_code error;
    if (socket.available(error) == 0) return;  // It was closed, or shut down to make room.
    Socket accepted = {.peer = ToAddress(socket.remote_endpoint(error)),
                       .local = ToAddress(socket.local_endpoint(error)),
                       .place = std::move(place)};
    socket.set_option(tcp::no_delay(true), error);
    socket.native_non_blocking(true, error);
    accepted.descriptor = Descriptor(socket.release(error));
    if (!error) options_.take(std::move(accepted));
  }

  Lane lane_;
  Listener::Options options_;
  std::list<Entrance> entrances_;
  std::map<int, std::shared_ptr<Place>> places_;  // By descriptor. Some may be closed by now.
  std::map<const Place*, Silent> silent_;
  int pauses_for_room_ = 0;
  bool has_failed_ = false;
  bool is_stopped_ = false;
};

class BoundListener final : public Listener {
 public:
  BoundListener(std::shared_ptr<Doorman> doorman, uint16_t port)
      : doorman_(std::move(doorman)), port_(port) {}
  ~BoundListener() override {
    doorman_->lane().Run([this] { doorman_->Stop(); });
  }

  uint16_t port() const override { return port_; }
  absl::Status Start(Options options) override {
    return doorman_->lane().Run([&] { return doorman_->Start(std::move(options)); });
  }

 private:
  const std::shared_ptr<Doorman> doorman_;
  const uint16_t port_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Bind(Loop& loop, const Address& address,
                                                         bool both_families) {
  auto doorman = std::make_shared<Doorman>(loop);
  const absl::StatusOr<uint16_t> port =
      doorman->lane().Run([&] { return doorman->Bind(address, both_families); });
  if (!port.ok()) return port.status();
  return std::make_unique<BoundListener>(std::move(doorman), *port);
}

}  // namespace diskfarm::server
