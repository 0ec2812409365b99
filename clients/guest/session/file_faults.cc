#include "clients/guest/session/file_faults.h"

#include <set>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/extent_set.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "clients/guest/link/messages.h"
#include "clients/guest/machine/child.h"
#include "proto/names.h"

namespace diskfarm::guest {
namespace {

constexpr size_t kMaxRangesOfAFault = 4096;

absl::Status CannotMap(const FileRange& file, absl::string_view why) {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot put a fault on ", file.path, ": ", why));
}

}  // namespace

absl::StatusOr<FileRange> FileRange::Parse(std::string path, absl::string_view bytes) {
  if (path.empty())
    return absl::InvalidArgumentError("--file needs a path, and --bytes needs --file");
  FileRange range = {std::move(path)};
  if (bytes.empty()) return range;
  const std::vector<absl::string_view> ends = absl::StrSplit(bytes, absl::MaxSplits('-', 1));
  const absl::StatusOr<uint64_t> first = text::ParseSize(ends.front());
  const bool is_open = ends.size() == 2 && absl::StripAsciiWhitespace(ends[1]).empty();
  const absl::StatusOr<uint64_t> last = is_open ? UINT64_MAX : text::ParseSize(ends.back());
  if (!first.ok() || !last.ok() || *last < *first)
    return text::IsNot(bytes, "a byte or a range of them, such as 4096-8191 or 1MiB-");
  range.first = *first;
  range.last = *last;
  return range;
}

absl::StatusOr<std::string> RunToolHere(std::vector<std::string> arguments) {
  if (access(kToolPath, X_OK) != 0) {
    return absl::FailedPreconditionError(
        "only a guest knows its files; give the fault to diskfarm run, or add it from inside one");
  }
  DISKFARM_ASSIGN_OR_RETURN(const Fd output, MemoryFile("output", ""));
  arguments.insert(arguments.begin(), kToolPath);
  const Launch launch = {.arguments = std::move(arguments),
                         .files = {{STDOUT_FILENO, output.get()}, {STDERR_FILENO, output.get()}}};
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<Child> tool, Child::Start(launch));
  const int status = tool->Wait();
  DISKFARM_ASSIGN_OR_RETURN(std::string said,
                            text::ReadFile(PathOfDescriptor(output.get()), 64 << 20));
  if (status == 0) return said;
  return absl::FailedPreconditionError(absl::StripAsciiWhitespace(said));
}

absl::Status MatchFile(const Tool& tool, const Disk& disk, const FileRange& file,
                       v1::Fault& fault) {
  if (fault.has_lba()) return absl::InvalidArgumentError("give either --file or --lba");
  const absl::StatusOr<std::string> listing =
      tool({"map-file", file.path, absl::StrCat(file.first), absl::StrCat(file.last)});
  if (!listing.ok()) return CannotMap(file, listing.status().message());

  const uint64_t block_bytes = disk.info().block_size();
  ExtentSet blocks;
  std::set<std::string> other_disks;
  std::istringstream lines(*listing);
  std::string holder;
  for (uint64_t offset = 0, length = 0; lines >> holder >> offset >> length;) {
    const uint64_t first = offset / block_bytes;
    if (holder == IdOf(disk.name())) {
      blocks.Add({first, (offset + length - 1) / block_bytes - first + 1});
    } else {
      other_disks.insert(holder);
    }
  }
  const std::vector<Extent> extents = blocks.extents();
  if (extents.empty() && other_disks.empty())
    return CannotMap(file, "it has no blocks there, since it is empty, shorter, or has a hole");
  if (extents.empty()) {
    return CannotMap(file, absl::StrCat("it is on ", absl::StrJoin(other_disks, " and "),
                                        ", not on ", IdOf(disk.name())));
  }
  if (extents.size() > kMaxRangesOfAFault) {
    return CannotMap(file, absl::StrCat("it is in ", extents.size(), " pieces, and a fault takes ",
                                        kMaxRangesOfAFault, "; narrow it with --bytes"));
  }
  for (const Extent& extent : extents) {
    v1::BlockRange& range = fault.has_lba() ? *fault.add_more_lba() : *fault.mutable_lba();
    range.set_first(extent.first);
    range.set_last(extent.end() - 1);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> EvictFile(const Tool& tool, const FileRange& file) {
  DISKFARM_ASSIGN_OR_RETURN(const std::string output, tool({"evict", file.path}));
  const absl::string_view pages = absl::StripAsciiWhitespace(output);
  if (pages == "0") return "";
  return absl::StrCat(pages, " pages of ", file.path,
                      " are in use and stay cached, so reads of them will not meet the fault");
}

}  // namespace diskfarm::guest
