// Puts one workload on disks of the farm at DISKFARM_SERVER, and prints one figure.
// Usage: grpc_load WORKLOAD COUNT DISK...
#include <grpcpp/grpcpp.h>

#include <future>
#include <iostream>
#include <random>

#include "diskfarm/disk.h"
#include "proto/rpc/blocking_calls.h"

namespace diskfarm {
namespace {

using Clock = std::chrono::steady_clock;

constexpr uint32_t kSmallBlocks = 8;
constexpr uint32_t kLargeBlocks = 2048;

double SecondsSince(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

void Expect(bool holds, const std::string& otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

std::unique_ptr<Stream> AttachTo(const Disk& disk) {
  v1::AttachRequest first;
  first.set_disk(disk.name());
  first.mutable_initiator()->set_name("load-" + std::to_string(getpid()));
  first.mutable_initiator()->set_skip_power_on_attention(true);
  return disk.client().Open(first);
}

// Keeps `depth` of `command`, a 10-byte one, in flight at seeded addresses. Returns their rate.
double KeepBusy(const Disk& disk, const scsi::Command& command, int depth, int count) {
  const uint64_t blocks = scsi::FieldOf(command.proto.cdb(), 7, 2);
  std::mt19937_64 random(count);
  const std::unique_ptr<Stream> stream = AttachTo(disk);
  v1::AttachRequest batch;
  v1::AttachResponse response;
  const Clock::time_point start = Clock::now();
  for (int sent = 0, ended = 0; ended < count; ended += response.completions_size()) {
    batch.Clear();
    for (; sent < count && sent - ended < depth; ++sent) {
      const uint64_t lba = random() % (disk.info().blocks() / blocks) * blocks;
      *batch.add_submissions()->mutable_command() = scsi::Command(command).Field(2, 4, lba).proto;
    }
    Expect((batch.submissions().empty() || stream->Write(batch)) && stream->Read(response),
           "the stream ended");
    for (const v1::Completion& it : response.completions()) {
      if (it.command().status() != scsi::kGood)
        throw std::runtime_error(scsi::Describe(it.command()));
    }
  }
  const double seconds = SecondsSince(start);
  stream->Cancel();
  return count / seconds;
}

// Seconds from sending `count` reads that a fault holds until all are released and have ended.
double HoldAndRelease(const Disk& disk, int count) {
  const ScopedFault hold = disk.AddFault("hold").value();
  const std::unique_ptr<Stream> stream = AttachTo(disk);
  v1::AttachRequest batch;
  for (int i = 0; i < count; ++i) *batch.add_submissions()->mutable_command() = scsi::Read(i).proto;
  const Clock::time_point start = Clock::now();
  Expect(stream->Write(batch) && hold.WaitForHits(count).ok() && disk.Release().ok(),
         "they were not held");
  v1::AttachResponse response;
  for (int ended = 0; ended < count; ended += response.completions_size())
    Expect(stream->Read(response), "the stream ended");
  const double seconds = SecondsSince(start);
  stream->Cancel();
  return seconds;
}

double MicrosecondsAt(double quantile, int count, const std::function<bool()>& call) {
  std::vector<double> times;
  for (int i = 0; i < count; ++i) {
    const Clock::time_point start = Clock::now();
    Expect(call(), "a call did not end as it should");
    times.push_back(SecondsSince(start) * 1e6);
  }
  std::sort(times.begin(), times.end());
  return times[static_cast<size_t>(quantile * (count - 1))];
}

double Measure(const std::string& workload, int count, const Disk& disk) {
  if (workload == "reads") return KeepBusy(disk, scsi::Read(0, kSmallBlocks), 128, count);
  if (workload == "verifies") return KeepBusy(disk, scsi::Verify(0, kLargeBlocks), 4, count);
  if (workload == "held") return HoldAndRelease(disk, count);
  if (workload == "command") {
    const scsi::Command ready = scsi::TestUnitReady();
    return MicrosecondsAt(0.5, count, [&] { return disk.Run(ready).ok(); });
  }
  if (workload == "health") {
    const auto channel =
        grpc::CreateChannel(disk.client().options().server, grpc::InsecureChannelCredentials());
    return MicrosecondsAt(0.5, count, [&] {
      grpc::ClientContext context;
      context.set_deadline(std::chrono::system_clock::now() + disk.client().options().timeout);
      google::protobuf::Empty empty;
      return rpc::CallAndWait(channel, "/grpc.health.v1.Health/Check", context, empty, empty).ok();
    });
  }
  Expect(workload == "aborts", "there is no workload " + workload);
  Initiator host = disk.Attach("manager").value();
  return MicrosecondsAt(0.99, count, [&] { return host.Manage(v1::FUNCTION_ABORT_TASK, 1).ok(); });
}

}  // namespace
}  // namespace diskfarm

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  std::vector<std::future<double>> figures;
  for (size_t i = 2; i < words.size(); ++i) {
    figures.push_back(
        std::async(std::launch::async, diskfarm::Measure, words[0], std::stoi(words[1]),
                   diskfarm::Disk::Open(diskfarm::Client::Connect().value(), words[i]).value()));
  }
  double sum = 0;
  for (std::future<double>& figure : figures) sum += figure.get();
  std::cout << sum << "\n";
} catch (const std::exception& error) {
  std::cerr << "grpc_load: " << error.what() << "\n";
  return 1;
}
