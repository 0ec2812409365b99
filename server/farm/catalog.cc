#include "server/farm/catalog.h"

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"

namespace diskfarm::server {
namespace {

const Space& SpaceIn(const std::map<std::string, Space>& spaces, const std::string& name) {
  static const Space empty;
  const auto found = spaces.find(name);
  return found == spaces.end() ? empty : found->second;
}

}  // namespace

absl::Status NoSuch(absl::string_view kind, const Name& name) {
  return absl::NotFoundError(
      absl::StrCat("there is no ", kind, " ", name.id, " in namespace ", name.space));
}

absl::StatusOr<std::shared_ptr<HostedDisk>> Catalog::FindDisk(absl::string_view name) const {
  DISKFARM_ASSIGN_OR_RETURN(const Name parsed, ParseName(name, kDisks));
  const ReaderLock lock(mutex_);
  DISKFARM_RETURN_IF_ERROR(CheckOpen());
  const auto& disks = SpaceIn(spaces_, parsed.space).disks;
  const auto found = disks.find(parsed.id);
  if (found == disks.end()) return NoSuch("disk", parsed);
  return found->second;
}

std::shared_ptr<HostedTarget> Catalog::FindTarget(const Name& name) const {
  const ReaderLock lock(mutex_);
  const auto& targets = SpaceIn(spaces_, name.space).targets;
  const auto found = targets.find(name.id);
  return found == targets.end() ? nullptr : found->second.hosted;
}

std::vector<PortName> Catalog::PortsAfter(const Name& last, const std::string& prefix,
                                          size_t limit) const {
  const ReaderLock lock(mutex_);
  std::vector<PortName> ports;
  for (auto space = spaces_.lower_bound(std::max(last.space, prefix));
       space != spaces_.end() && space->first.starts_with(prefix) && limit > 0; ++space) {
    const auto& targets = space->second.targets;
    for (auto target = space->first == last.space ? targets.upper_bound(last.id) : targets.begin();
         target != targets.end() && limit > 0; ++target, --limit) {
      for (uint32_t port = 1; port <= target->second.port_groups.size(); ++port)
        ports.push_back({{space->first, target->first}, port});
    }
  }
  return ports;
}

std::vector<std::string> Catalog::AllNamespaces() const {
  const ReaderLock lock(mutex_);
  std::vector<std::string> all;
  all.reserve(spaces_.size());
  for (const auto& [id, space] : spaces_) all.push_back(id);
  return all;
}

bool Catalog::MayHold(const std::string& space) const {
  const ReaderLock lock(mutex_);
  return closed_ || spaces_.contains(space);
}

absl::Status Catalog::CheckOpen() const {
  return closed_ ? absl::UnavailableError("the server is stopping") : absl::OkStatus();
}

const std::map<std::string, Space>& Catalog::spaces() const ABSL_NO_THREAD_SAFETY_ANALYSIS {
  control_.AssertHeld();
  return spaces_;
}

const Space& Catalog::operator[](const std::string& space) const {
  return SpaceIn(spaces(), space);
}

void Catalog::Change(NamespaceShares& shares, absl::FunctionRef<void(Space&)> change) {
  control_.AssertHeld();
  const WriterLock lock(mutex_);
  const auto [entry, is_new] = spaces_.try_emplace(shares.name());
  Space& space = entry->second;
  if (is_new) {
    space.shares = shares.shared_from_this();
    space.memory = shares.tenant->state->Take(Space::kOwnBytes);
    space.commands.Sample(shares.commands_ended);
  }
  change(space);
  if (!space.IsEmpty()) return;
  if (gone_) gone_(entry->first);
  spaces_.erase(entry);
}

void Catalog::Clear() {
  control_.AssertHeld();
  const WriterLock lock(mutex_);
  spaces_.clear();
}

}  // namespace diskfarm::server
