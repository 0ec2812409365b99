#include "diskfarm/disk.h"

#include <random>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/status_macros.h"
#include "proto/methods.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/health.h"
#include "proto/text/options.h"
#include "proto/text/values.h"

namespace diskfarm {
namespace {

// A request whose first field is `name`.
template <typename Request>
Request About(const std::string& name) {
  Request request;
  Request::GetReflection()->SetString(&request, Request::descriptor()->FindFieldByNumber(1), name);
  return request;
}

absl::Status Fill(google::protobuf::Message& message, absl::Span<const text::Option> options,
                  const Settings& settings) {
  for (const auto& setting : settings) {
    const auto* option = std::find_if(options.begin(), options.end(), [&](const auto& it) {
      return text::SameWord(it.name, setting.first);
    });
    const absl::Status status = option == options.end()
                                    ? absl::InvalidArgumentError("is no setting")
                                    : option->Set(message, setting.second);
    if (!status.ok())
      return absl::InvalidArgumentError(absl::StrCat(setting.first, ": ", status.message()));
  }
  return absl::OkStatus();
}

v1::Initiator Spared(const std::string& name, uint32_t port = 1) {
  v1::Initiator initiator;
  initiator.set_name(name);
  initiator.set_port(port);
  initiator.set_skip_power_on_attention(true);
  return initiator;
}

absl::StatusOr<Disk> CallForDisk(const Client& client, const google::protobuf::Message& request) {
  DISKFARM_ASSIGN_OR_RETURN(v1::Disk info, client.Call<v1::Disk>(request));
  return Disk(client, std::move(info));
}

absl::StatusOr<Disk> CallForClone(const Client& client, const v1::CloneDiskRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto response, client.Call<v1::CloneDiskResponse>(request));
  return Disk(client, response.disk());
}

}  // namespace

ScopedFault::~ScopedFault() {
  if (id_ != 0) Remove().IgnoreError();  // Its disk may be gone.
}

absl::StatusOr<uint64_t> ScopedFault::Hits() const {
  DISKFARM_ASSIGN_OR_RETURN(
      const auto listed, client_.Call<v1::ListFaultsResponse>(About<v1::ListFaultsRequest>(disk_)));
  for (const v1::Fault& fault : listed.faults()) {
    if (fault.id() == id_) return fault.hits();
  }
  return absl::NotFoundError(absl::StrCat("the fault is no longer on ", disk_));
}

absl::Status ScopedFault::WaitForHits(uint64_t hits) const {
  auto request = About<v1::WaitForFaultRequest>(disk_);
  request.set_id(id_);
  request.set_hits(hits);
  return client_.Do(request);
}

absl::StatusOr<uint64_t> ScopedFault::Remove() {
  auto request = About<v1::RemoveFaultRequest>(disk_);
  request.set_id(std::exchange(id_, 0));
  DISKFARM_ASSIGN_OR_RETURN(const auto removed, client_.Call<v1::Fault>(request));
  return removed.hits();
}

absl::StatusOr<Disk> Disk::Create(const Client& client, const std::string& id,
                                  const v1::Disk& settings) {
  auto request = About<v1::CreateDiskRequest>(client.DiskName(id));
  *request.mutable_disk() = settings;
  return CallForDisk(client, request);
}

absl::StatusOr<Disk> Disk::Create(const Client& client, const std::string& id,
                                  const Settings& settings) {
  v1::Disk disk;
  DISKFARM_RETURN_IF_ERROR(Fill(disk, text::DiskOptions(), settings));
  return Create(client, id, disk);
}

absl::StatusOr<Disk> Disk::Open(const Client& client, const std::string& id) {
  return CallForDisk(client, About<v1::GetDiskRequest>(client.DiskName(id)));
}

absl::StatusOr<std::vector<Disk>> Disk::List(const Client& client) {
  auto request = About<v1::ListDisksRequest>(client.NamespaceName());
  std::vector<Disk> disks;
  do {
    DISKFARM_ASSIGN_OR_RETURN(const auto page, client.Call<v1::ListDisksResponse>(request));
    for (const v1::Disk& info : page.disks()) disks.emplace_back(client, info);
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return disks;
}

absl::StatusOr<Disk> Disk::FromSnapshot(const Client& client, const std::string& id,
                                        const std::string& snapshot,
                                        const std::optional<v1::PowerLoss>& loss) {
  auto request = About<v1::CloneDiskRequest>(client.DiskName(id));
  request.set_snapshot(client.SnapshotName(snapshot));
  if (loss) *request.mutable_loss() = *loss;
  return CallForClone(client, request);
}

absl::StatusOr<v1::CommandResult> Disk::Run(const scsi::Command& command,
                                            const std::string& initiator) const {
  auto request = About<v1::RunCommandRequest>(name());
  *request.mutable_initiator() = Spared(initiator);
  *request.mutable_command() = command.proto;
  return client_.Call<v1::CommandResult>(request);
}

absl::StatusOr<Initiator> Disk::Attach(const std::string& initiator, uint32_t port) const {
  return Initiator::Attach(client_, name(), Spared(initiator, port));
}

absl::Status Disk::Detach(const std::string& initiator) const {
  auto request = About<v1::DetachInitiatorRequest>(name());
  request.set_initiator(initiator);
  return client_.Do(request);
}

absl::StatusOr<std::string> Disk::Read(uint64_t lba, uint64_t blocks) const {
  auto request = About<v1::ReadDiskRequest>(name());
  std::string data;
  for (uint64_t got = 0; got < blocks; got = data.size() / info_.block_size()) {
    request.set_lba(lba + got);
    request.set_blocks(blocks - got);
    DISKFARM_ASSIGN_OR_RETURN(const auto part, client_.Call<v1::ReadDiskResponse>(request));
    data += part.data();
  }
  return data;
}

absl::Status Disk::Write(uint64_t lba, absl::string_view data) const {
  const size_t step = kMaxDataBytes / info_.block_size() * info_.block_size();
  if (data.size() % info_.block_size() != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat(data.size(), " bytes are not whole blocks of ", info_.block_size()));
  }
  auto request = About<v1::WriteDiskRequest>(name());
  for (size_t at = 0; at < data.size(); at += step) {
    request.set_lba(lba + at / info_.block_size());
    request.set_data(std::string(data.substr(at, step)));
    DISKFARM_RETURN_IF_ERROR(client_.Do(request));
  }
  return absl::OkStatus();
}

absl::Status Disk::Unmap(uint64_t lba, uint64_t blocks) const {
  auto request = About<v1::WriteDiskRequest>(name());
  request.set_lba(lba);
  request.set_unmap_blocks(blocks);
  return client_.Do(request);
}

absl::StatusOr<ScopedFault> Disk::AddFault(const std::string& kind,
                                           const Settings& settings) const {
  v1::Fault fault;
  DISKFARM_RETURN_IF_ERROR(text::SetField(fault, "kind", kind));
  DISKFARM_RETURN_IF_ERROR(Fill(fault, text::FaultOptions(), settings));
  return AddFault(fault);
}

absl::StatusOr<ScopedFault> Disk::AddFault(const v1::Fault& fault) const {
  auto request = About<v1::AddFaultRequest>(name());
  *request.mutable_fault() = fault;
  DISKFARM_ASSIGN_OR_RETURN(const auto added, client_.Call<v1::Fault>(request));
  return ScopedFault(client_, name(), added.id());
}

absl::StatusOr<v1::TaskSet> Disk::Tasks() const {
  return client_.Call<v1::TaskSet>(About<v1::GetTaskSetRequest>(name()));
}

absl::StatusOr<v1::TaskSet> Disk::WaitUntil(v1::Until until, const std::string& initiator,
                                            std::optional<uint64_t> tag, uint32_t count) const {
  auto request = About<v1::WaitForTasksRequest>(name());
  request.set_until(until);
  request.set_initiator(initiator);
  if (tag) request.set_tag(*tag);
  request.set_count(count);
  return client_.Call<v1::TaskSet>(request);
}

absl::StatusOr<uint32_t> Disk::Release(const std::string& initiator,
                                       std::optional<uint64_t> tag) const {
  auto request = About<v1::ReleaseTasksRequest>(name());
  request.set_initiator(initiator);
  if (tag) request.set_tag(*tag);
  DISKFARM_ASSIGN_OR_RETURN(const auto response, client_.Call<v1::ReleaseTasksResponse>(request));
  return response.released();
}

absl::StatusOr<v1::Trace> Disk::Trace() const {
  return client_.Call<v1::Trace>(About<v1::GetTraceRequest>(name()));
}

absl::StatusOr<std::map<std::string, uint32_t>> Disk::Mode() const {
  DISKFARM_ASSIGN_OR_RETURN(const auto mode,
                            client_.Call<v1::Mode>(About<v1::GetModeRequest>(name())));
  std::map<std::string, uint32_t> values;
  for (const v1::ModeField& field : mode.fields()) values[field.name()] = field.value();
  return values;
}

absl::Status Disk::SetMode(const std::map<std::string, uint32_t>& values, bool save) const {
  auto request = About<v1::SetModeRequest>(name());
  request.mutable_values()->insert(values.begin(), values.end());
  request.set_save(save);
  return client_.Do(request);
}

absl::Status Disk::SetCondition(v1::Condition condition,
                                std::optional<std::chrono::nanoseconds> duration) const {
  auto request = About<v1::SetConditionRequest>(name());
  request.set_condition(condition);
  if (duration) *request.mutable_duration() = text::ToProto(*duration);
  return client_.Do(request);
}

absl::Status Disk::AdvanceClock(std::chrono::nanoseconds duration) const {
  auto request = About<v1::AdvanceClockRequest>(name());
  *request.mutable_duration() = text::ToProto(duration);
  return client_.Do(request);
}

absl::Status Disk::Reset(v1::Reset kind) const {
  auto request = About<v1::ResetDiskRequest>(name());
  request.set_kind(kind);
  return client_.Do(request);
}

absl::Status Disk::RaiseAttention(const std::string& sense, const std::string& initiator) const {
  auto request = About<v1::RaiseUnitAttentionRequest>(name());
  DISKFARM_RETURN_IF_ERROR(text::SetField(request, "sense", sense));
  request.set_initiator(initiator);
  return client_.Do(request);
}

absl::Status Disk::PredictFailure() const {
  return client_.Do(About<v1::PredictFailureRequest>(name()));
}

absl::StatusOr<v1::HealthReport> Disk::Health() const {
  return client_.Call<v1::HealthReport>(About<v1::GetHealthRequest>(name()));
}

absl::Status Disk::SetHealth(const Settings& values) const {
  auto request = About<v1::SetHealthRequest>(name());
  for (const auto& [key, value] : values)
    DISKFARM_RETURN_IF_ERROR(
        text::SetHealth(*request.mutable_health(), absl::StrCat(key, "=", value)));
  return client_.Do(request);
}

absl::Status Disk::AdvanceHealth(std::chrono::nanoseconds duration) const {
  auto request = About<v1::SetHealthRequest>(name());
  *request.mutable_advance() = text::ToProto(duration);
  return client_.Do(request);
}

absl::Status Disk::Clean() const { return client_.Do(About<v1::CleanDiskRequest>(name())); }

absl::StatusOr<v1::LostWrites> Disk::CutPower(const v1::PowerLoss& loss, bool stay_off) const {
  v1::CutPowerRequest request;
  request.add_names(name());
  *request.mutable_loss() = loss;
  request.set_stay_off(stay_off);
  DISKFARM_ASSIGN_OR_RETURN(const auto response, client_.Call<v1::CutPowerResponse>(request));
  return response.lost(0);
}

absl::Status Disk::PowerOn() const {
  v1::PowerOnRequest request;
  request.add_names(name());
  return client_.Do(request);
}

absl::Status Disk::Snapshot(const std::string& snapshot) const {
  auto request = About<v1::CreateSnapshotRequest>(client_.SnapshotName(snapshot));
  request.set_disk(name());
  return client_.Do(request);
}

absl::Status Disk::RollBack(const std::string& snapshot) {
  auto request = About<v1::RollBackDiskRequest>(name());
  request.set_snapshot(client_.SnapshotName(snapshot));
  DISKFARM_ASSIGN_OR_RETURN(info_, client_.Call<v1::Disk>(request));
  return absl::OkStatus();
}

absl::StatusOr<Disk> Disk::Clone(const std::string& id) const {
  auto request = About<v1::CloneDiskRequest>(client_.DiskName(id));
  request.set_disk(name());
  return CallForClone(client_, request);
}

absl::Status Disk::ForEachCrashState(uint64_t seeds,
                                     const std::function<void(const Disk&, uint64_t)>& check,
                                     bool tear) const {
  const std::string id = absl::StrCat("crash-", absl::Hex(std::random_device()()));
  DISKFARM_RETURN_IF_ERROR(Snapshot(id));
  const absl::Cleanup forget = [&] {
    client_.Do(About<v1::DeleteSnapshotRequest>(client_.SnapshotName(id))).IgnoreError();
  };
  v1::PowerLoss loss;
  loss.set_keep(v1::KEEP_RANDOM);
  loss.set_tear(tear);
  for (uint64_t seed = 0; seed < seeds; ++seed) {
    loss.set_seed(seed);
    DISKFARM_ASSIGN_OR_RETURN(const Disk state, FromSnapshot(client_, id, id, loss));
    const absl::Cleanup discard = [&] { state.Delete().IgnoreError(); };
    check(state, seed);
  }
  return absl::OkStatus();
}

absl::Status Disk::Resize(uint64_t size_bytes) {
  auto request = About<v1::ResizeDiskRequest>(name());
  request.set_size_bytes(size_bytes);
  DISKFARM_ASSIGN_OR_RETURN(info_, client_.Call<v1::Disk>(request));
  return absl::OkStatus();
}

absl::Status Disk::Delete() const { return client_.Do(About<v1::DeleteDiskRequest>(name())); }

std::string Describe(const v1::Event& event) {
  std::string line = absl::StrFormat("%d.%06d %-9s", event.time().seconds(),
                                     event.time().nanos() / 1000, text::Word(event.kind()));
  if (!event.initiator().empty()) absl::StrAppend(&line, " ", event.initiator());
  if (event.port() > 1) absl::StrAppend(&line, " port ", event.port());
  // A tag that the server chose tells a reader nothing.
  if (event.has_tag() && event.tag() >> 63 == 0) absl::StrAppend(&line, " tag ", event.tag());
  if (!event.what().empty()) absl::StrAppend(&line, " ", event.what());
  if (event.attribute() > v1::ATTRIBUTE_SIMPLE)
    absl::StrAppend(&line, " ", text::Word(event.attribute()));
  if (event.has_lba())
    absl::StrAppend(&line, " lba ", event.lba().first(), "-", event.lba().last());
  if (!event.status().empty()) absl::StrAppend(&line, " -> ", event.status());
  if (event.has_sense()) absl::StrAppend(&line, " ", scsi::Describe(event.sense()));
  if (!event.detail().empty()) absl::StrAppend(&line, ": ", event.detail());
  if (!event.rule().empty()) absl::StrAppend(&line, " (rule ", event.rule(), ")");
  return line;
}

}  // namespace diskfarm
