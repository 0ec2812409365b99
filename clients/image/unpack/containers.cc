#include "clients/image/unpack/containers.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "diskfarm/scsi.h"

namespace diskfarm::image {
namespace {

constexpr size_t kHeadBytes = 16 << 10;  // With all of a VMDK's descriptor that qemu-img searches.
constexpr uint64_t kSectorBytes = 512;

uint64_t BigAt(const std::string& data, size_t offset, size_t width) {
  return scsi::FieldOf(data, offset, width);
}

uint64_t LittleAt(const std::string& data, size_t offset, size_t width) {
  const std::string field = data.substr(offset, width);
  return BigAt({field.rbegin(), field.rend()}, 0, width);
}

absl::Status Unusable(const ImageFile& file, absl::string_view why) {
  return absl::InvalidArgumentError(absl::StrCat(file.name(), " is ", why));
}

absl::StatusOr<std::string> BackingFileAt(const ImageFile& file, uint64_t offset, uint64_t length) {
  constexpr uint64_t kLongestName = 1024;
  DISKFARM_ASSIGN_OR_RETURN(const std::string name,
                            file.ReadAt(offset, std::min(length, kLongestName)));
  return "the backing file " + Quoted(name);
}

// The first name in quotes after `key`.
std::string NameAfter(absl::string_view text, absl::string_view key) {
  const size_t start = text.find('"', text.find(key));
  if (start == text.npos) return "of an unknown name";
  return Quoted(text.substr(start + 1, text.find('"', start + 1) - start - 1));
}

// QEMU's docs/interop/qcow2.txt, "Header". The first version has the same first fields.
absl::StatusOr<std::string> InspectQcow(const ImageFile& file, const std::string& head) {
  constexpr uint64_t kHasDataFile = 1 << 2;
  if (BigAt(head, 8, 8) != 0) return BackingFileAt(file, BigAt(head, 8, 8), BigAt(head, 16, 4));
  const bool has_features = BigAt(head, 4, 4) >= 3;
  return has_features && (BigAt(head, 72, 8) & kHasDataFile) != 0 ? "an external data file" : "";
}

// QEMU's docs/interop/qed_spec.txt, "Header".
absl::StatusOr<std::string> InspectQed(const ImageFile& file, const std::string& head) {
  if ((LittleAt(head, 16, 8) & 1) == 0) return "";
  return BackingFileAt(file, LittleAt(head, 56, 4), LittleAt(head, 60, 4));
}

// VMware's Virtual Disk Format 5.0, "The Descriptor File" and "Hosted Sparse Extents".
absl::StatusOr<std::string> InspectVmdk(const ImageFile& file, const std::string& head) {
  if (absl::StrContains(head, "parentFileNameHint"))
    return "the backing file " + NameAfter(head, "parentFileNameHint");
  if (head.starts_with("COWD")) return "";
  // A sparse extent without a capacity only holds a descriptor of others.
  if (!head.starts_with("KDMV") || LittleAt(head, 12, 8) == 0)
    return "the extent " + NameAfter(head, "\nRW ");
  if (!absl::StrContains(head, "createType"))
    return Unusable(file,
                    "one extent of a split VMDK image; import the file that describes them all");
  return "";
}

// Virtual Hard Disk Image Format Specification. A dynamic one has its footer at both ends.
absl::StatusOr<std::string> InspectVhd(const ImageFile& file, const std::string& head) {
  constexpr uint64_t kDifferencing = 4;
  if (BigAt(head, 60, 4) == kDifferencing)
    return Unusable(
        file, "a differencing VHD image, whose parent qemu-img does not read; merge them first");
  DISKFARM_ASSIGN_OR_RETURN(const std::string footer,
                            file.ReadAt((file.bytes() - 1) / kSectorBytes * kSectorBytes, 8));
  if (footer != "conectix" || file.bytes() <= kSectorBytes)
    return Unusable(file, "a VHD image that is cut short");
  return "";
}

// The header says where the data begins, how long a block is, and how many there are.
absl::StatusOr<std::string> InspectVdi(const ImageFile& file, const std::string& head) {
  if (LittleAt(head, 344, 4) + LittleAt(head, 376, 4) * LittleAt(head, 388, 4) > file.bytes())
    return Unusable(file, "a VDI image that is cut short");
  return "";
}

}  // namespace

absl::StatusOr<std::string> InspectContainer(const ImageFile& file, const ImageFormat& format) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string head, file.ReadAt(0, kHeadBytes));
  const absl::string_view driver = format.codec;
  if (driver == "qcow" || driver == "qcow2") return InspectQcow(file, head);
  if (driver == "qed") return InspectQed(file, head);
  if (driver == "vmdk") return InspectVmdk(file, head);
  if (driver == "vpc") return InspectVhd(file, head);
  if (driver == "vdi") return InspectVdi(file, head);
  return "";  // In the other formats, qemu-img follows no name.
}

}  // namespace diskfarm::image
