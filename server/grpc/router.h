#pragma once

#include <google/protobuf/empty.pb.h>

#include <functional>
#include <map>
#include <memory>

#include "base/status_macros.h"
#include "proto/methods.h"
#include "server/cluster/cluster.h"
#include "server/farm/farm.h"
#include "server/grpc/client_connection.h"
#include "server/grpc/forwarder.h"
#include "server/grpc/unread_calls.h"

namespace diskfarm::server {

using google::protobuf::Empty;

// What a handler that is an operation of its namespace returns.
template <typename Response>
using Operation = Async<absl::StatusOr<Response>>;

// What a method's calls can cost, if that is more than a moment.
struct CallKind {
  bool lasts = false;        // For as long as its client, or a fault, likes.
  bool brings_data = false;  // Which is only read when it has its turn: see Intake.
  bool is_never_refused = false;
};

// Reads a call's first request, checks the caller's token, counts the call against its namespace,
// and runs the handler for its type on the right loop of the right replica. The first field of
// every request names its resource.
class Router {
 public:
  // `cluster` and `forwarder` are null for a farm of one process.
  Router(Farm& farm, const Secrets& secrets, Cluster* cluster, Forwarder* forwarder);

  // What one connection may have at once, so that a burst waits in its client and is not refused.
  size_t most_calls_of_a_connection() const { return unread_.most_of_one(); }

  void Take(const Method& method, const std::shared_ptr<Call>& call,
            const std::shared_ptr<ClientConnection>& connection);

  // Runs on the control loop, and waits for no operation.
  template <typename Request, typename Response>
  void Add(absl::StatusOr<Response> (*handler)(Farm&, const Request&), CallKind kind = {}) {
    Set<Request, Response>(kind, [&farm = farm_, handler](const Arrival& arrival) {
      arrival.shares->control.Post([&farm, handler, arrival] {
        const absl::Status open = farm.catalog().CheckOpen();
        Reply<Response>{arrival.call}(open.ok() ? handler(farm, arrival.As<Request>()) : open);
      });
    });
  }

  // Runs as an operation of the request's namespace: see Control.
  template <typename Request, typename Response>
  void Add(Operation<Response> (*handler)(Farm&, NamespaceShares&, const Request&),
           CallKind kind = {}) {
    Set<Request, Response>(kind, [&farm = farm_, handler](const Arrival& arrival) {
      farm.control().Submit(
          arrival.shares,
          [&farm, handler, arrival] {
            return handler(farm, *arrival.shares, arrival.As<Request>());
          },
          Reply<Response>{arrival.call});
    });
  }

  // These run in the lane of the disk that the request names. The second answers when it likes.
  template <typename Request, typename Response>
  void Add(absl::StatusOr<Response> (*handler)(HostedDisk&, const Request&)) {
    SetOnDisk<Request, Response>({}, [handler](HostedDisk& disk, Arrival& arrival) {
      Reply<Response>{arrival.call}(handler(disk, arrival.As<Request>()));
    });
  }
  template <typename Request, typename Response>
  void Add(void (*handler)(HostedDisk&, const Request&, const Reply<Response>&),
           CallKind kind = {}) {
    SetOnDisk<Request, Response>(kind, [handler](HostedDisk& disk, Arrival& arrival) {
      handler(disk, arrival.As<Request>(), {arrival.call});
    });
  }
  // The same for one that brings data. It is given the call's turn at its connection's intake, and
  // lets go of that once the data has its share.
  template <typename Request, typename Response>
  void Add(void (*handler)(HostedDisk&, const Request&, const Reply<Response>&, Intake),
           CallKind kind = {}) {
    kind.brings_data = true;
    SetOnDisk<Request, Response>(kind, [handler](HostedDisk& disk, Arrival& arrival) {
      handler(disk, arrival.As<Request>(), {arrival.call}, std::move(arrival.intake));
    });
  }

 private:
  // A call whose first request has been read.
  struct Arrival {
    template <typename Request>
    const Request& As() const {
      return static_cast<const Request&>(*request);
    }

    std::shared_ptr<Call> call;
    std::shared_ptr<google::protobuf::Message> request;
    Intake intake;
    std::optional<std::string> space;  // Nothing if it is about none.
    std::shared_ptr<NamespaceShares> shares;
    std::shared_ptr<void> placement;  // Keeps a namespace on this replica while it is empty.
  };

  struct Route {
    const Method* method;
    CallKind kind;
    const google::protobuf::Message* prototype;
    std::function<void(Arrival)> run;
  };

  template <typename Request, typename Response>
  void Set(CallKind kind, std::function<void(Arrival)> run) {
    const Method* method = MethodTaking(Request::descriptor());
    Require(method != nullptr && method->descriptor->output_type() == Response::descriptor(),
            "a handler has its method's types");
    routes_[method] = {method, kind, &Request::default_instance(), std::move(run)};
  }
  template <typename Request, typename Response>
  void SetOnDisk(CallKind kind, std::function<void(HostedDisk&, Arrival&)> run) {
    Set<Request, Response>(kind, [this, run = std::move(run)](Arrival arrival) {
      RunOnDisk(std::move(arrival), run);
    });
  }

  // `prefix` is that of the caller's token, if tokens are needed.
  absl::Status Dispatch(const Route& route, const std::optional<std::string>& prefix,
                        ClientConnection& connection, Arrival arrival);
  static absl::Status Count(const Route& route, ClientConnection& connection, Arrival& arrival);
  void DispatchInCluster(const Route& route, Arrival arrival) const;
  void RunOnDisk(Arrival arrival, const std::function<void(HostedDisk&, Arrival&)>& run) const;

  Farm& farm_;
  const Secrets& secrets_;
  Cluster* const cluster_;
  Forwarder* const forwarder_;
  std::map<const Method*, Route> routes_;
  UnreadCalls unread_;
};

// Each adds the handlers of one service, and lives in the file of that name.
void AddCommandService(Router& router);
void AddControlService(Router& router);
void AddDiskService(Router& router);
void AddFaultService(Router& router);
void AddHealthService(Router& router);
void AddNamespaceService(Router& router);
void AddPortService(Router& router);
void AddRecordingService(Router& router);
void AddSnapshotService(Router& router);
void AddStatusService(Router& router);
void AddTaskService(Router& router);

}  // namespace diskfarm::server
