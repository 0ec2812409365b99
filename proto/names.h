// Resource names. Their IDs are plain enough to stay text in iSCSI names, logs and file names.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/values.h"

namespace diskfarm {

inline constexpr const char* kDefaultNamespace = "default";
inline constexpr const char* kDisks = "disks";
inline constexpr const char* kSnapshots = "snapshots";
inline constexpr const char* kRecordings = "recordings";

struct Name {
  std::string space;
  std::string id;

  std::string In(absl::string_view collection) const;
};

// Checks the ID of a disk, snapshot or target; `what` begins the error.
absl::Status CheckId(absl::string_view what, absl::string_view id);

// From "namespaces/NS" or "NS"; the empty text is the default namespace.
absl::StatusOr<std::string> ParseNamespace(absl::string_view text);

// From "namespaces/NS/COLLECTION/ID", or a bare ID in the default namespace.
absl::StatusOr<Name> ParseName(absl::string_view text, absl::string_view collection);

// The full name of `text`, which is one already or a bare ID in `space`. Nothing is checked.
std::string Qualify(absl::string_view space, absl::string_view collection, absl::string_view text);

// A disk's namespace and ID as one text that sorts as the pair does: the page token of a listing of
// all disks. No ID has a character as low as the one between them.
inline constexpr char kInPlaceOfDisk = ',';
inline std::string PlaceInFarm(const Name& disk) { return disk.space + kInPlaceOfDisk + disk.id; }

// The last part of a name.
std::string IdOf(absl::string_view name);

}  // namespace diskfarm
