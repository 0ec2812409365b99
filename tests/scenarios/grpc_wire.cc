#include "wire.h"

namespace diskfarm::scenarios {
namespace {

constexpr uint64_t kBarrier = UINT64_MAX;

class OverGrpc final : public Wire {
 public:
  OverGrpc(const Disk& disk, const v1::Initiator& who) {
    v1::AttachRequest first;
    first.set_disk(disk.name());
    *first.mutable_initiator() = who;
    stream_ = disk.client().Open(first);
    Receive();
    if (lost) Must(stream_->Finish());
  }
  ~OverGrpc() override {
    stream_->CloseWrites();
    while (!lost) Receive();
    stream_->Finish().IgnoreError();
  }

  void Send(const v1::Submission& submission) override {
    v1::AttachRequest request;
    *request.add_submissions() = submission;
    stream_->Write(request);
  }

  // A query to a LUN that does not exist changes nothing, and is answered in its turn.
  void Sync() override {
    v1::Submission barrier;
    barrier.set_id(kBarrier);
    barrier.mutable_function()->set_function(v1::FUNCTION_QUERY_TASK_SET);
    barrier.mutable_function()->set_lun(16383);
    for (int round = 0; round < 2 && !lost;
         ++round) {  // A stream whose nexus is lost may answer one.
      Send(barrier);
      while (!lost && answers.erase(kBarrier) == 0) Receive();
    }
  }

 private:
  void Receive() {
    v1::AttachResponse response;
    lost = !stream_->Read(response);
    for (const v1::Completion& completion : response.completions())
      answers[completion.id()] = completion;
  }

  std::unique_ptr<Stream> stream_;
};

}  // namespace

std::unique_ptr<Wire> GrpcWire(const Disk& disk, const v1::Initiator& who) {
  return std::make_unique<OverGrpc>(disk, who);
}

}  // namespace diskfarm::scenarios
