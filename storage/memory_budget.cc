#include "storage/memory_budget.h"

#include <unistd.h>

#include <fstream>
#include <string>

#include "absl/strings/str_split.h"

namespace diskfarm::storage {
namespace {

// A missing file and the word "max" both mean that there is no limit.
size_t LimitIn(const std::string& path) {
  size_t limit = 0;
  return std::ifstream(path) >> limit ? limit : SIZE_MAX;
}

// The lowest limit of this process's control groups and their ancestors, in version 1 or 2.
size_t ControlGroupLimit() {
  size_t limit = SIZE_MAX;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3 || (!fields[1].empty() && fields[1] != "memory")) continue;
    const char* file = fields[1].empty() ? "/memory.max" : "/memory.limit_in_bytes";
    for (std::string path = "/sys/fs/cgroup/" + fields[1] + fields[2]; path != "/sys/fs";
         path.erase(path.rfind('/'))) {
      limit = std::min(limit, LimitIn(path + file));
    }
  }
  return limit;
}

}  // namespace

Allowance::Charge Allowance::NewCharge(size_t bytes, bool drains) {
  Charge charge;
  if (bytes == 0 && !drains) return charge;
  used_ += bytes;
  if (drains) ++draining_;
  charge.owner_ = this;
  charge.bytes_ = bytes;
  charge.drains_ = drains;
  return charge;
}

void Allowance::Release(size_t bytes, bool drained) {
  used_ -= bytes;
  if (drained) --draining_;
  WakeIfDue();
}

void Allowance::AfterWait(Callback<> resume) {
  {
    const std::lock_guard lock(mutex_);
    waiters_.push_back(std::move(resume));
    has_waiters_ = true;
  }
  WakeIfDue();
}

void Allowance::Lift() {
  limit_ = SIZE_MAX;
  WakeIfDue();
}

void Allowance::WakeIfDue() {
  if (!has_waiters_ || MustWait()) return;
  std::vector<Callback<>> woken;
  {
    const std::lock_guard lock(mutex_);
    woken.swap(waiters_);
    has_waiters_ = false;
  }
  for (Callback<>& resume : woken) resume();
}

size_t MemoryBudget::DefaultBytes() {
  const auto machine = static_cast<size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  return std::max(std::min(machine, ControlGroupLimit()) / 4, kLeastBytes);
}

}  // namespace diskfarm::storage
