#include "storage/layers/accounts.h"

#include <vector>

#include "storage/layers/id_source.h"

namespace diskfarm::storage {
namespace {

constexpr size_t kCountsBytes = 16;
constexpr uint64_t kHiddenRunMemory = 64;

uint64_t Plus(uint64_t amount, int64_t change) {
  return std::max<int64_t>(static_cast<int64_t>(amount) + change, 0);
}

}  // namespace

absl::Status Accounts::Load(Database& database) {
  return database.ScanChecked(
      Key(Table::kAccounts), Key::After(Table::kAccounts), "account",
      [&](absl::string_view key, absl::string_view value) {
        Account account;
        if (key.size() != Key::SizeWith(1) || Key::NumberIn(key, 0) > IdSource::kMostTenants ||
            !DecodeNumbers(value.substr(0, kCountsBytes),
                           {&account.stored_bytes, &account.bytes_written})) {
          return Database::Verdict::kDamaged;
        }
        {
          const MutexLock lock(mutex_);
          account.tenant = Add(Key::NumberIn(key, 0), std::string(value.substr(kCountsBytes)));
        }
        account.tenant->bytes_written = account.bytes_written;
        Keep(account);
        return Database::Verdict::kGoOn;
      });
}

std::shared_ptr<Tenant> Accounts::Find(const std::string& name) {
  const MutexLock lock(mutex_);
  if (const auto known = numbers_.find(name); known != numbers_.end()) {
    if (std::shared_ptr<Tenant> tenant = tenants_.at(known->second).lock()) return tenant;
  }
  do {
    last_number_ = last_number_ % IdSource::kMostTenants + 1;
  } while (tenants_.contains(last_number_));
  return Add(last_number_, name);
}

std::shared_ptr<Tenant> Accounts::Add(uint32_t number, const std::string& name) {
  std::shared_ptr<Tenant> tenant(new Tenant(number, name, pools_),
                                 [weak = std::weak_ptr(self_)](const Tenant* last) {
                                   if (const auto self = weak.lock()) (*self)->Forget(*last);
                                   delete last;
                                 });
  numbers_[name] = number;
  tenants_[number] = tenant;
  return tenant;
}

void Accounts::Forget(const Tenant& tenant) {
  const MutexLock lock(mutex_);
  tenants_.erase(tenant.number);
  // The name may have been given a new number meanwhile.
  if (const auto named = numbers_.find(tenant.name);
      named != numbers_.end() && named->second == tenant.number) {
    numbers_.erase(named);
  }
}

Accounts::Account Accounts::AccountOf(uint32_t number) {
  if (const auto kept = kept_.find(number); kept != kept_.end()) return kept->second.account;
  const MutexLock lock(mutex_);
  const auto known = tenants_.find(number);
  return {known == tenants_.end() ? nullptr : known->second.lock()};
}

absl::Status Accounts::CheckRoom(const Tenant& tenant, const Change& change) const {
  const size_t data_bytes = is_in_memory_ ? Plus(0, change.data_bytes) : 0;
  const size_t bytes = data_bytes + Plus(0, change.hidden_runs) * kHiddenRunMemory;
  // A discard may be what makes room, so it can have a little more.
  const bool discards = data_bytes == 0;
  const Share::Ask ask = {.amount = bytes, .stretches = discards, .overdraws = discards};
  if (bytes == 0 || tenant.state->HasRoom(ask)) return absl::OkStatus();
  return absl::ResourceExhaustedError("the farm's memory is full; raise --memory");
}

bool Accounts::IsBehind(const Tenant& tenant) const {
  const auto kept = kept_.find(tenant.number);
  return tenant.bytes_written != (kept == kept_.end() ? 0 : kept->second.account.bytes_written);
}

Callback<> Accounts::Stage(Database::Batch& batch, const Changes& changes) {
  std::vector<Account> staged;
  for (const auto& [number, change] : changes) {
    Account account = AccountOf(number);
    if (!account.tenant) continue;
    account.stored_bytes = Plus(account.stored_bytes, change.data_bytes + change.other_bytes);
    account.hidden_runs = Plus(account.hidden_runs, change.hidden_runs);
    account.bytes_written = account.tenant->bytes_written;
    const Key key(Table::kAccounts, {number});
    if (account.stored_bytes == 0 && account.bytes_written == 0) {
      batch.Delete(key);
    } else {
      batch.Put(
          key, EncodeNumbers({account.stored_bytes, account.bytes_written}) + account.tenant->name);
    }
    staged.push_back(std::move(account));
  }
  return [this, staged = std::move(staged)] {
    for (const Account& account : staged) Keep(account);
  };
}

void Accounts::Keep(const Account& account) {
  Tenant& tenant = *account.tenant;
  tenant.stored_bytes = account.stored_bytes;
  if (account.stored_bytes == 0 && account.bytes_written == 0) {
    kept_.erase(tenant.number);
    return;
  }
  Kept& kept = kept_[tenant.number];
  if (!kept.memory) kept.memory = tenant.state->Take(0);
  kept.memory.Resize(account.hidden_runs * kHiddenRunMemory +
                     (is_in_memory_ ? account.stored_bytes : 0));
  kept.account = account;
}

void Accounts::NoteHiddenRuns(uint32_t number, size_t runs) {
  Account account = AccountOf(number);
  account.hidden_runs += runs;
  if (account.tenant) Keep(account);
}

}  // namespace diskfarm::storage
