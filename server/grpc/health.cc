#include "server/grpc/health.h"

#include "proto/methods.h"
#include "standard.pb.h"

namespace diskfarm::server {
namespace {

using standard::HealthResponse;

HealthResponse Saying(HealthResponse::Status status) {
  HealthResponse response;
  response.set_status(status);
  return response;
}

HealthResponse Saying(bool is_serving) {
  return Saying(is_serving ? HealthResponse::SERVING : HealthResponse::NOT_SERVING);
}

bool IsKnownService(const std::string& service) {
  return service.empty() ||
         std::any_of(AllMethods().begin(), AllMethods().end(), [&](const Method& it) {
           return it.descriptor->service()->full_name() == service;
         });
}

}  // namespace

void Health::SetServing(bool is_serving) {
  mutex_.Lock();
  is_serving_ = is_serving;
  const std::set<std::shared_ptr<Call>> watchers = std::exchange(up_to_date_, {});
  mutex_.Unlock();
  for (const std::shared_ptr<Call>& call : watchers) Tell(call, !is_serving);
}

bool Health::Take(absl::string_view path, const std::shared_ptr<Call>& call) {
  const bool watches = path == "/grpc.health.v1.Health/Watch";
  if (!watches && path != "/grpc.health.v1.Health/Check") return false;
  const auto request = std::make_shared<standard::HealthRequest>();
  call->Read(*request, [this, call, request, watches](const absl::Status& read) {
    if (!read.ok()) return call->Finish(read);
    if (!IsKnownService(request->service())) {
      return watches ? call->Write(Saying(HealthResponse::SERVICE_UNKNOWN), [](bool /*sent*/) {})
                     : call->Finish(absl::NotFoundError("there is no such service"));
    }
    watches ? Tell(call, std::nullopt) : Reply<HealthResponse>{call}(Saying(is_serving_));
  });
  return true;
}

void Health::Tell(const std::shared_ptr<Call>& call, std::optional<bool> knows) {
  mutex_.Lock();
  const bool is_serving = is_serving_;
  if (knows == is_serving) up_to_date_.insert(call);
  mutex_.Unlock();
  if (knows == is_serving) {
    return call->OnCancel([this, call] {
      const MutexLock lock(mutex_);
      up_to_date_.erase(call);
    });
  }
  call->Write(Saying(is_serving), [this, call, is_serving](bool sent) {
    if (sent) Tell(call, is_serving);
  });
}

}  // namespace diskfarm::server
