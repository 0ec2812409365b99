#include "server/farm/disk_plan.h"

#include <google/protobuf/util/message_differencer.h>

#include <bit>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "engine/profiles/catalog.h"
#include "engine/profiles/fields.h"
#include "engine/unit/target.h"
#include "server/codec/convert.h"
#include "server/codec/health.h"
#include "server/codec/identity.h"

namespace diskfarm::server {
namespace {

constexpr uint64_t kMaxDiskBytes = uint64_t{1} << 60;
constexpr uint64_t kDefaultCacheBytes = 8 << 20;
constexpr uint64_t kMaxCacheBytes = 1 << 30;
constexpr uint32_t kMaxPhysicalBlockSize = 65536;
constexpr size_t kMaxProfileBytes = 64 << 10;

absl::Status PlanProfile(DiskPlan& plan) {
  v1::Disk& disk = plan.settings;
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("profile_yaml's length", disk.profile_yaml().size(), kMaxProfileBytes));
  const bool is_own = !disk.profile_yaml().empty();
  auto profile = is_own ? engine::ParseProfile(disk.profile_yaml())
                        : engine::FindProfile(disk.profile().empty() ? "generic" : disk.profile());
  if (!profile.ok()) return BadField("profile", profile.status().message());
  if (is_own && !disk.profile().empty() && disk.profile() != (*profile)->name) {
    return BadField("profile", "cannot be given beside profile_yaml, whose base names it");
  }
  disk.set_profile((*profile)->name);
  plan.config.drive.profile = *std::move(profile);
  return absl::OkStatus();
}

absl::Status PlanGeometry(DiskPlan& plan) {
  v1::Disk& disk = plan.settings;
  const engine::Profile& profile = *plan.config.drive.profile;
  if (disk.block_size() == 0) disk.set_block_size(profile.block_sizes.front());
  if (!Contains(profile.block_sizes, disk.block_size())) {
    return BadField("block_size", absl::StrCat("profile ", profile.name, " has ",
                                               absl::StrJoin(profile.block_sizes, ", ")));
  }
  if (disk.physical_block_size() == 0) {
    const uint64_t own = profile.physical_block_size;
    disk.set_physical_block_size(own != 0 && own % disk.block_size() == 0 ? own
                                                                          : disk.block_size());
  }
  const uint32_t physical = disk.physical_block_size();
  if (physical > kMaxPhysicalBlockSize || physical % disk.block_size() != 0 ||
      !std::has_single_bit(physical / disk.block_size())) {
    return BadField("physical_block_size",
                    "must be the block size times a power of two, up to 65536");
  }
  if (disk.size_bytes() == 0 && profile.blocks == 0) {
    return BadField(
        "size", absl::StrCat("is needed, since profile ", profile.name, " has none of its own"));
  }
  // The few bytes by which a block is longer than a multiple of 512 are extra, as on the drives.
  const uint64_t own_blocks = std::max<uint64_t>(profile.blocks / (disk.block_size() / 512), 1);
  DISKFARM_ASSIGN_OR_RETURN(
      const uint64_t blocks,
      BlocksIn(disk.size_bytes() == 0 ? own_blocks * disk.block_size() : disk.size_bytes(),
               disk.block_size()));
  plan.geometry = {disk.block_size(), blocks};
  disk.set_size_bytes(plan.geometry.bytes());
  return absl::OkStatus();
}

absl::Status PlanAddress(DiskPlan& plan) {
  v1::Disk& disk = plan.settings;
  if (disk.target().empty()) disk.set_target(plan.name.id);
  DISKFARM_RETURN_IF_ERROR(CheckId("target", disk.target()));
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("lun", disk.lun(), engine::kMaxLun));
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("ports", disk.port_groups_size(), engine::Target::kMaxPorts));
  for (const uint32_t group : disk.port_groups())
    DISKFARM_RETURN_IF_ERROR(CheckAtMost("port_groups", group, UINT16_MAX));
  // Disks that were stored before this setting existed have no value for it.
  if (disk.failover() == v1::FAILOVER_BOTH) disk.clear_failover();
  plan.config.drive.failover =
      FromApi<engine::Failover>(disk.failover()).value_or(engine::Failover::kBoth);
  return absl::OkStatus();
}

absl::Status PlanIdentityAndHealth(DiskPlan& plan) {
  const v1::Disk& disk = plan.settings;
  engine::DriveSpec& drive = plan.config.drive;
  if (disk.has_identity()) {
    DISKFARM_ASSIGN_OR_RETURN(engine::GivenIdentity given, ToIdentity(disk.identity()));
    drive.identity = std::make_shared<const engine::GivenIdentity>(std::move(given));
  }
  if (!disk.has_health()) return absl::OkStatus();
  engine::Profile as_made = *drive.profile;  // A new drive's cycles depend on whether it rotates.
  if (disk.health().has_rotation_rate()) as_made.rotation_rate = disk.health().rotation_rate();
  const absl::StatusOr<engine::HealthChange> first =
      ToChange(disk.health(),
               {engine::Vitals::OfNewDrive(as_made), plan.geometry.blocks, disk.manual_clock()});
  if (!first.ok()) return BadField("health", first.status().message());
  drive.first_health = std::make_shared<const engine::HealthChange>(*first);
  return absl::OkStatus();
}

// The values that tell what a drive is, and not what has become of it.
v1::Health ModelOf(const v1::Health& health) {
  v1::Health model;
  if (health.has_rotation_rate()) model.set_rotation_rate(health.rotation_rate());
  if (health.has_trip_temperature()) model.set_trip_temperature(health.trip_temperature());
  if (health.has_short_test_time()) *model.mutable_short_test_time() = health.short_test_time();
  if (health.has_long_test_time()) *model.mutable_long_test_time() = health.long_test_time();
  return model;
}

absl::Status PlanBehaviour(DiskPlan& plan) {
  v1::Disk& disk = plan.settings;
  engine::UnitConfig& config = plan.config;
  if (disk.queue_depth() == 0) disk.set_queue_depth(config.drive.profile->queue_depth);
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("queue_depth", disk.queue_depth(), engine::kMaxQueueDepth));
  if (disk.write_cache_bytes() == 0) disk.set_write_cache_bytes(kDefaultCacheBytes);
  DISKFARM_RETURN_IF_ERROR(
      CheckAtMost("write_cache_bytes", disk.write_cache_bytes(), kMaxCacheBytes));
  DISKFARM_ASSIGN_OR_RETURN(config.shuffle, ToShuffle(disk.reordering()));
  config.drive.physical_block_size = disk.physical_block_size();
  config.drive.queue_depth = disk.queue_depth();
  config.drive.removable = disk.removable();
  config.drive.read_only = disk.read_only();

  engine::NamedValues values(disk.mode().begin(), disk.mode().end());
  if (disk.write_cache()) values.emplace(engine::kWce.name, 1);
  if (values.empty()) return absl::OkStatus();
  auto pages = engine::ModePages(*config.drive.profile, {}).With(values);
  if (!pages.ok()) return BadField("mode", pages.status().message());
  plan.first_state.state.device.mode_pages = *std::move(pages);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<DiskPlan> DiskPlan::ForClone(const Name& name, v1::Disk source, Geometry geometry) {
  if (geometry.block_size != source.block_size()) source.clear_physical_block_size();
  source.set_block_size(geometry.block_size);
  source.set_size_bytes(geometry.bytes());
  source.clear_target();
  source.clear_lun();
  if (source.has_identity()) {  // A host would take two disks of one name for two paths to one.
    source.mutable_identity()->clear_serial();
    source.mutable_identity()->clear_wwn();
  }
  if (source.has_health()) *source.mutable_health() = ModelOf(source.health());
  return From(name, source);
}

absl::StatusOr<DiskPlan> DiskPlan::OfStored(const Name& name, v1::Disk settings) {
  if (!settings.has_health()) return From(name, settings);
  // A declaration may have set more defects than fit the size in the record.
  const uint64_t most =
      engine::Defects::MostFor(settings.size_bytes() / std::max(settings.block_size(), 1U));
  v1::Health& health = *settings.mutable_health();
  if (health.grown_defects() > most) health.set_grown_defects(most);
  if (health.pending_defects() > most) health.set_pending_defects(most);
  return From(name, settings);
}

absl::StatusOr<DiskPlan> DiskPlan::From(const Name& name, const v1::Disk& asked) {
  DiskPlan plan = {name, asked};
  plan.settings.DiscardUnknownFields();
  plan.settings.set_name(name.In(kDisks));
  plan.settings.clear_blocks();
  plan.settings.clear_serial();
  plan.settings.clear_naa();
  plan.settings.clear_iscsi_url();
  plan.settings.clear_iscsi_urls();
  plan.settings.clear_powered_off();
  for (const auto step :
       {PlanProfile, PlanGeometry, PlanAddress, PlanIdentityAndHealth, PlanBehaviour})
    DISKFARM_RETURN_IF_ERROR(step(plan));
  return plan;
}

absl::StatusOr<uint64_t> BlocksIn(uint64_t size_bytes, uint32_t block_size) {
  if (size_bytes == 0 || size_bytes > kMaxDiskBytes)
    return BadField("size", "must be above zero and at most 1 EiB");
  return (size_bytes + block_size - 1) / block_size;
}

bool IsSameIn(const google::protobuf::Message& one, const google::protobuf::Message& other,
              const google::protobuf::FieldDescriptor* field) {
  const google::protobuf::Reflection& fields = *one.GetReflection();
  return fields.HasField(one, field) == fields.HasField(other, field) &&
         google::protobuf::util::MessageDifferencer().CompareWithFields(one, other, {field},
                                                                        {field});
}

std::string FirstDifference(const v1::Disk& existing, v1::Disk asked) {
  if (!asked.has_lun()) asked.set_lun(existing.lun());
  if (asked.port_groups().empty()) *asked.mutable_port_groups() = existing.port_groups();
  google::protobuf::util::MessageDifferencer differencer;
  differencer.set_message_field_comparison(google::protobuf::util::MessageDifferencer::EQUIVALENT);
  for (int i = 0; i < v1::Disk::descriptor()->field_count(); ++i) {
    const google::protobuf::FieldDescriptor* field = v1::Disk::descriptor()->field(i);
    if (field->number() == v1::Disk::kIdentityFieldNumber) continue;
    if (!differencer.CompareWithFields(existing, asked, {field}, {field}))
      return std::string(field->name());
  }
  for (int i = 0; i < v1::Identity::descriptor()->field_count(); ++i) {
    const google::protobuf::FieldDescriptor* field = v1::Identity::descriptor()->field(i);
    if (!IsSameIn(existing.identity(), asked.identity(), field)) return std::string(field->name());
  }
  return google::protobuf::util::MessageDifferencer::Equals(existing.health(), asked.health())
             ? ""
             : "health";
}

}  // namespace diskfarm::server
