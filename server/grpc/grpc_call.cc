#include "server/grpc/grpc_call.h"

#include "absl/strings/str_cat.h"
#include "proto/methods.h"
#include "proto/rpc/messages.h"
#include "server/grpc/queue.h"
#include "server/grpc/size_notice.h"

namespace diskfarm::server {
namespace {

// gRPC takes bytes that fit a header.
constexpr size_t kMaxErrorBytes = 2000;

grpc::Status ToGrpc(const absl::Status& status) {
  return {static_cast<grpc::StatusCode>(status.code()),
          std::string(status.message().substr(0, kMaxErrorBytes))};
}

}  // namespace

void CallCount::Add(int change) {
  const MutexLock lock(mutex_);
  calls_ += change;
  if (calls_ == 0) none_left_.NotifyAll();
}

void CallCount::AwaitNone() {
  const MutexLock lock(mutex_);
  while (calls_ > 0) none_left_.Wait(mutex_);
}

GrpcCall::GrpcCall(CallCount& count) : counted_(&count, [](CallCount* it) { it->Add(-1); }) {
  count.Add(1);
}

void GrpcCall::Await(grpc::AsyncGenericService& service, grpc::ServerCompletionQueue& queue,
                     Callback<> started) {
  auto* over =
      static_cast<Callback<bool>*>(Then([self = shared_from_this()](bool) { self->End(); }));
  context_.AsyncNotifyWhenDone(over);
  service.RequestCall(&context_, &stream_, &queue, &queue,
                      Then([over, started = std::move(started)](bool ok) mutable {
                        if (ok) return started();
                        delete over;  // It is never delivered for a call that did not start.
                      }));
}

std::string GrpcCall::Metadata(absl::string_view key) const {
  const auto found = context_.client_metadata().find({key.data(), key.size()});
  return found == context_.client_metadata().end()
             ? ""
             : std::string(found->second.data(), found->second.size());
}

void GrpcCall::Read(google::protobuf::Message& message, Done done) {
  if (const MutexLock lock(mutex_); !finished_) {
    auto parse = [self = shared_from_this(), &message, done = std::move(done)](bool ok) mutable {
      if (!ok) return done(absl::OutOfRangeError("the caller sent no message"));
      if (rpc::Parse(self->received_, message)) return done(absl::OkStatus());
      done(
          absl::InvalidArgumentError(absl::StrCat("the message is not a ", message.GetTypeName())));
    };
    return stream_.Read(&received_, Then(std::move(parse)));
  }
  done(absl::OutOfRangeError("the call is over"));
}

template <typename Send>
void GrpcCall::AfterNotice(const grpc::ByteBuffer& message, Send send) {
  if (message.Length() <= kLongMessageBytes || Metadata(kNoticesHeader).empty()) return send();
  // If the notice fails, so does the message.
  stream_.Write(
      SizeNoticeOf(message.Length()),
      Then([self = shared_from_this(), send = std::move(send)](bool /*sent*/) mutable { send(); }));
}

void GrpcCall::Write(const google::protobuf::Message& message, Callback<bool> done) {
  const grpc::ByteBuffer bytes = rpc::Serialize(message);
  if (const MutexLock lock(mutex_); !finished_) {
    writing_ = true;
    return AfterNotice(bytes, [this, bytes, done = std::move(done)]() mutable {
      stream_.Write(bytes,
                    Then([self = shared_from_this(), done = std::move(done)](bool ok) mutable {
                      self->EndWrite();
                      done(ok);
                    }));
    });
  }
  done(false);
}

void GrpcCall::EndWrite() {
  const MutexLock lock(mutex_);
  writing_ = false;
  if (postponed_) stream_.Finish(*postponed_, Then([self = shared_from_this()](bool) {}));
}

void GrpcCall::Finish(const absl::Status& status, const google::protobuf::Message* last) {
  const grpc::ByteBuffer bytes = last != nullptr ? rpc::Serialize(*last) : grpc::ByteBuffer();
  const MutexLock lock(mutex_);
  if (std::exchange(finished_, true)) return;
  if (absl::IsUnavailable(status)) context_.AddTrailingMetadata(kAnsweredTrailer, "1");
  if (writing_) {
    postponed_ = ToGrpc(status);
    return;
  }
  const auto keep = [self = shared_from_this()](bool /*sent*/) {};
  if (last == nullptr) return stream_.Finish(ToGrpc(status), Then(keep));
  Charge unsent;
  if (costs_.shares && bytes.Length() >= kLeastCountedBytes) {
    if (costs_.shares->HasTooManyAnswers())
      return stream_.Finish(ToGrpc(costs_.shares->NoMemoryFor("more answers")), Then(keep));
    unsent = costs_.shares->replies->Take(bytes.Length());
  }
  AfterNotice(bytes, [this, keep, bytes, status, unsent = std::move(unsent)]() mutable {
    stream_.WriteAndFinish(bytes, {}, ToGrpc(status),
                           Then([keep, unsent = std::move(unsent)](bool /*sent*/) {}));
  });
}

void GrpcCall::OnCancel(Callback<> cancelled) {
  if (const MutexLock lock(mutex_); !over_) {
    std::swap(cancelled_, cancelled);
    return;
  }
  if (context_.IsCancelled()) cancelled();
}

void GrpcCall::CountAgainst(Costs costs) {
  const MutexLock lock(mutex_);
  std::swap(costs_, costs);
}

void GrpcCall::End() {
  mutex_.Lock();
  over_ = finished_ = true;
  Callback<> cancelled = std::exchange(cancelled_, nullptr);
  mutex_.Unlock();
  if (cancelled && context_.IsCancelled()) cancelled();
}

}  // namespace diskfarm::server
