// The marks by which formats are known.
#include <cstdlib>
#include <string_view>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "base/status_macros.h"
#include "diskfarm/image_file.h"
#include "diskfarm/scsi.h"

namespace diskfarm {
namespace {

using namespace std::string_view_literals;
using FormatKind = ImageFormat::Kind;

constexpr size_t kSectorBytes = 512;
constexpr const char* kWithQemuImg = "convert it with: qemu-img convert -O raw $ image.raw";

constexpr ImageFormat Container(const char* description, const char* driver) {
  return {FormatKind::kContainer, description, driver, kWithQemuImg};
}
constexpr ImageFormat Compressed(const char* description, const char* program, const char* advice) {
  return {FormatKind::kCompressed, description, program, advice};
}
constexpr ImageFormat Other(const char* description, const char* advice) {
  return {FormatKind::kOther, description, "", advice};
}

constexpr ImageFormat kVmdk = Container("a VMDK image", "vmdk");
constexpr ImageFormat kParallels = Container("a Parallels image", "parallels");
constexpr ImageFormat kZstd =
    Compressed("compressed with zstd", "zstd", "convert it with: zstd -dc $ > image.raw");
constexpr ImageFormat kLz4 = Other("compressed with lz4", "convert it with: lz4 -dc $ > image.raw");
constexpr ImageFormat kTar = Other("a tar archive or an OVA", "unpack it with: tar -xf $");
constexpr ImageFormat kWebPage = Other("a web page", "it may say why a download has failed");
constexpr ImageFormat kCpio = Other("a cpio archive", "unpack it with: cpio -i < $");
constexpr ImageFormat kEwf = Other("an Expert Witness image", "convert it with: ewfexport $");

struct Mark {
  std::string_view bytes;
  ImageFormat format;
  size_t offset = 0;
};

// The first that fits counts. An archive's first file may have any name, so tar comes first.
// clang-format off
constexpr Mark kMarks[] = {
    {"ustar", kTar, 257},
    {"QFI\xFB\0\0\0\1"sv, Container("a qcow image", "qcow")},
    {"QFI\xFB", Container("a qcow2 image", "qcow2")},
    {"QED\0"sv, Container("a QED image", "qed")},
    {"KDMV", kVmdk},
    {"COWD", kVmdk},
    {"# Disk DescriptorFile", kVmdk},
    {"vhdxfile", Container("a VHDX image", "vhdx")},
    {"conectix", Container("a VHD image", "vpc")},
    {"\x7F\x10\xDA\xBE", Container("a VDI image", "vdi"), 64},
    {"WithoutFreeSpace", kParallels},
    {"WithouFreSpacExt", kParallels},
    {"Bochs Virtual HD Image", Container("a Bochs image", "bochs")},
    {"#!/bin/sh\n#V2.0 Format", Container("a cloop image", "cloop")},
    {"\x1F\x8B\x08", Compressed("compressed with gzip", "gzip", "convert it with: gzip -dc $ > image.raw")},
    {"\xFD" "7zXZ", Compressed("compressed with xz", "xz", "convert it with: xz -dc $ > image.raw")},
    {"\x28\xB5\x2F\xFD", kZstd},
    {"\x50\x2A\x4D\x18", kZstd},  // The skippable frame with which pzstd begins.
    {"BZh", Other("compressed with bzip2", "convert it with: bzip2 -dc $ > image.raw")},
    {"\x04\x22\x4D\x18", kLz4},
    {"\x02\x21\x4C\x18", kLz4},
    {"LZIP\1", Other("compressed with lzip", "convert it with: lzip -dc $ > image.raw")},
    {"\x89LZO\0"sv, Other("compressed with lzop", "convert it with: lzop -dc $ > image.raw")},
    {"\x1F\x9D\x90", Other("compressed with compress", "convert it with: gzip -dc $ > image.raw")},
    {"PK\3\4", Other("a zip archive", "unpack it with: unzip $")},
    {"7z\xBC\xAF\x27\x1C", Other("a 7z archive", "unpack it with: 7z x $")},
    {"Rar!\x1A\x07", Other("a RAR archive", "unpack it with: unrar x $")},
    {"070701", kCpio},
    {"070702", kCpio},
    {"070707", kCpio},
    {"!<arch>\n", Other("an ar archive or a Debian package", "unpack it with: ar x $")},
    {"\xED\xAB\xEE\xDB", Other("an RPM package", "unpack it with: rpm2cpio $ | cpio -id")},
    {"MSCF\0\0\0\0"sv, Other("a cabinet archive", "unpack it with: cabextract $")},
    {"MSWIM\0\0\0"sv, Other("a WIM archive", "unpack it with: wimapply $")},
    {"xar!\0"sv, Other("a xar archive", "unpack it with: xar -xf $")},
    {"\x3A\xFF\x26\xED", Other("an Android sparse image", "convert it with: simg2img $ image.raw")},
    {"EVF\t\r\n\xFF", kEwf},
    {"EVF2\r\n\x81", kEwf},
    {"VMA\0"sv, Other("a Proxmox backup", "unpack it with: vma extract $ folder")},
    {"partclone-image", Other("a Partclone image", "convert it with: partclone.restore -W -s $ -o image.raw")},
    {"\0ntfsclone-image"sv, Other("an ntfsclone image", "convert it with: ntfsclone -r -o image.raw $")},
    {"sprs\0\0\0\3"sv, Other("an Apple sparse image", "convert it with: hdiutil convert $ -format UDTO -o image")},
    {"<!DOCTYPE html", kWebPage},
    {"<!DOCTYPE HTML", kWebPage},
    {"<!doctype html", kWebPage},
    {"<html", kWebPage},
    {"<?xml ", kWebPage},
    {"version https://git-lfs", Other("a Git LFS pointer", "get the image with: git lfs pull")},
    {"diskfarm saved disks ", Other("what --save has written", "use it with: diskfarm replay $")},
    {"diskfarm recording ", Other("what --record has written", "use it with: diskfarm explore crashes --from $")},
};
// clang-format on

// Its header has no mark, only its usual settings and then an unknown size.
bool IsLzma(const std::string& head) {
  return head.starts_with("\x5D\0\0"sv) && head.compare(5, 8, std::string(8, '\xFF')) == 0;
}

// It has no mark, only its header's checksum: in octal, with spaces in its own place.
bool IsOldTar(std::string head) {
  constexpr size_t kChecksumAt = 148;
  const std::string stated = head.substr(kChecksumAt, 8);
  head.replace(kChecksumAt, 8, 8, ' ');
  int64_t sum = 0;
  for (const uint8_t byte : head) sum += byte;
  return std::strtol(stated.c_str(), nullptr, 8) == sum;
}

// A descriptor need not begin with its usual comment.
bool IsVmdkDescriptor(const std::string& head) {
  const absl::string_view text(head.c_str());
  return absl::StrContains(text, "version=") && absl::StrContains(text, "\ncreateType=");
}

// Virtual Hard Disk Image Format Specification, "Hard Disk Footer Format". The footer follows the
// disk's last sector; before 2004 it lacked its own last byte.
bool IsFixedVhd(const std::string& footer, uint64_t offset) {
  constexpr uint64_t kFixed = 2;
  return scsi::FieldOf(footer, 60, 4) == kFixed && scsi::FieldOf(footer, 48, 8) == offset;
}

uint64_t LastSectorOf(const ImageFile& file) {
  return (file.bytes() - 1) / kSectorBytes * kSectorBytes;
}

}  // namespace

absl::Status ImageFormat::Refuse(const ImageFile& file) const {
  const std::string quoted =
      absl::StrCat("'", absl::StrReplaceAll(file.name(), {{"'", "'\\''"}}), "'");
  return absl::InvalidArgumentError(absl::StrCat(file.name(), " is ", description,
                                                 ", not a raw image; ",
                                                 absl::StrReplaceAll(advice, {{"$", quoted}})));
}

absl::StatusOr<ImageFormat> RecognizeImage(const ImageFile& file) {
  // The marks at the end go first, since such a file may begin with anything.
  DISKFARM_ASSIGN_OR_RETURN(const std::string footer,
                            file.ReadAt(LastSectorOf(file), kSectorBytes));
  const bool has_vhd_footer = footer.starts_with("conectix");
  if (has_vhd_footer && LastSectorOf(file) > 0 && IsFixedVhd(footer, LastSectorOf(file))) {
    return ImageFormat{FormatKind::kFixedVhd, "a fixed VHD image", "vpc",
                       "convert it with: qemu-img convert -f vpc -O raw $ image.raw"};
  }
  DISKFARM_ASSIGN_OR_RETURN(
      const std::string tail,
      file.ReadAt(file.bytes() - std::min<uint64_t>(file.bytes(), kSectorBytes), kSectorBytes));
  const bool is_dmg = tail.starts_with("koly\0\0\0\4\0\0\2\0"sv);

  DISKFARM_ASSIGN_OR_RETURN(const std::string head, file.ReadAt(0, kSectorBytes));
  for (const Mark& mark : kMarks) {
    if (head.compare(mark.offset, mark.bytes.size(), mark.bytes) != 0) continue;
    // But a container's last bytes are its guest's, which may have stored any image there.
    if (!is_dmg || mark.format.kind == FormatKind::kContainer) return mark.format;
  }
  if (is_dmg) return Container("a DMG image", "dmg");
  if (IsVmdkDescriptor(head)) return kVmdk;
  if (IsOldTar(head)) return kTar;
  if (IsLzma(head)) return Other("compressed with lzma", "convert it with: xz -dc $ > image.raw");
  if (has_vhd_footer)
    return Other("a VHD image that its footer does not fit", "get a whole copy of $");
  return ImageFormat();
}

ImageFile WithoutVhdFooter(const ImageFile& file) { return file.First(LastSectorOf(file)); }

}  // namespace diskfarm
