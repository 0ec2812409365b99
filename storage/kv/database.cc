#include "storage/kv/database.h"

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"

namespace diskfarm::storage {

absl::StatusOr<std::optional<std::string>> Database::Find(absl::string_view key) {
  std::optional<std::string> found;
  DISKFARM_RETURN_IF_ERROR(
      Get({key}, Reach::kFiles,
          [&](size_t /*index*/, absl::string_view value) { found.emplace(value); }));
  return found;
}

absl::Status Database::ScanChecked(absl::string_view from, absl::string_view until,
                                   absl::string_view what, CheckingVisitor visit) {
  Verdict verdict = Verdict::kGoOn;
  DISKFARM_RETURN_IF_ERROR(Scan(from, until, [&](absl::string_view key, absl::string_view value) {
    verdict = visit(key, value);
    return verdict == Verdict::kGoOn;
  }));
  return verdict == Verdict::kDamaged ? Damaged(what) : absl::OkStatus();
}

absl::Status Damaged(absl::string_view what) {
  return absl::DataLossError(absl::StrCat("a stored ", what, " is damaged"));
}

}  // namespace diskfarm::storage
