#include "clients/image/unpack/qemu_img.h"

#include <fcntl.h>

#include <array>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "clients/image/unpack/scratch_file.h"

namespace diskfarm::image {
namespace {

// The descriptors that qemu-img inherits.
constexpr int kSource = 3;
constexpr int kTarget = 4;

using LineReader = std::function<void(absl::string_view line)>;

struct Ending {
  int status = 0;
  std::string complaint;  // The first line of its standard error.
};

std::string SourceOf(const Conversion& conversion) {
  if (conversion.trusted_path.empty()) return guest::PathOfDescriptor(kSource);
  std::error_code unknown;  // Without a slash first, qemu-img would take "nbd:a" for an address.
  return std::filesystem::absolute(conversion.trusted_path, unknown);
}

absl::StatusOr<Ending> RunQemuImg(const Conversion& conversion, std::vector<std::string> words,
                                  int target, const LineReader& read_line) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return text::FileError("start", conversion.program);
  const guest::Fd output(ends[0]);
  guest::Fd their_end(ends[1]);
  DISKFARM_ASSIGN_OR_RETURN(const guest::Fd errors, guest::MemoryFile("errors", ""));
  words.insert(words.begin(), conversion.program);
  words.insert(words.end(), {"-f", conversion.driver, SourceOf(conversion)});
  guest::Launch launch = {std::move(words),
                          guest::OwnEnvironment(),
                          {{STDOUT_FILENO, their_end.get()},
                           {STDERR_FILENO, errors.get()},
                           {kSource, conversion.file.descriptor()}}};
  if (target >= 0) {
    launch.arguments.push_back(guest::PathOfDescriptor(kTarget));
    launch.files[kTarget] = target;
  }
  DISKFARM_ASSIGN_OR_RETURN(const std::unique_ptr<guest::Child> child, guest::Child::Start(launch));
  their_end = {};

  std::string unread;
  std::array<char, 4096> buffer;
  for (ssize_t got = 0; (got = read(output.get(), buffer.data(), buffer.size())) > 0;) {
    unread.append(buffer.data(), got);
    for (size_t end = 0; (end = unread.find_first_of("\r\n")) != unread.npos;
         unread.erase(0, end + 1))
      read_line(absl::string_view(unread).substr(0, end));
  }
  Ending ending = {child->Wait()};
  const ssize_t said = pread(errors.get(), buffer.data(), buffer.size(), 0);
  const absl::string_view all(buffer.data(), std::max<ssize_t>(said, 0));
  ending.complaint =
      absl::StrReplaceAll(absl::StripPrefix(all.substr(0, all.find('\n')), "qemu-img: "),
                          {{guest::PathOfDescriptor(kSource), conversion.file.name()},
                           {guest::PathOfDescriptor(kTarget), "the unpacked image in TMPDIR"}});
  return ending;
}

absl::Status Failure(const Conversion& conversion, absl::string_view why) {
  return absl::InvalidArgumentError(
      absl::StrCat("qemu-img cannot convert ", conversion.file.name(), ": ", why));
}

absl::Status CheckEnding(const Conversion& conversion, const Ending& ending) {
  if (ending.status == 0) return absl::OkStatus();
  return Failure(conversion, ending.complaint.empty()
                                 ? absl::StrCat("it has ended with ", ending.status)
                                 : ending.complaint);
}

absl::Status CheckStructure(const Conversion& conversion) {
  constexpr int kOnlyWastesSpace = 3;
  constexpr int kFormatHasNoCheck = 63;
  DISKFARM_ASSIGN_OR_RETURN(const Ending ending,
                            RunQemuImg(conversion, {"check"}, -1, [](absl::string_view) {}));
  if (ending.status == kOnlyWastesSpace || ending.status == kFormatHasNoCheck)
    return absl::OkStatus();
  return CheckEnding(conversion, ending);
}

// Returns the disk's size. It refuses an image whose data lies past its end, as a download that was
// cut short leaves it, since qemu-img reads zeros there.
absl::StatusOr<uint64_t> CheckExtents(const Conversion& conversion) {
  uint64_t size = 0;
  uint64_t data_end = 0;
  const auto read_extent = [&](absl::string_view line) {  // The list has one on each line.
    if (!absl::StrContains(line, '{')) return;
    line = line.substr(line.find('{'));
    const auto extent = nlohmann::json::parse(line.substr(0, line.rfind('}') + 1), nullptr,
                                              /*allow_exceptions=*/false);
    if (!extent.is_object()) return;
    const auto number = [&](const char* key) { return extent.value(key, uint64_t{0}); };
    size = std::max(size, number("start") + number("length"));
    if (extent.value("data", false) && extent.contains("offset"))
      data_end = std::max(data_end, number("offset") + number("length"));
  };
  DISKFARM_ASSIGN_OR_RETURN(const Ending ending,
                            RunQemuImg(conversion, {"map", "--output=json"}, -1, read_extent));
  DISKFARM_RETURN_IF_ERROR(CheckEnding(conversion, ending));
  // With other files, the offsets may be theirs.
  if (conversion.trusted_path.empty() && data_end > conversion.file.bytes())
    return Failure(conversion, "it is cut short");
  return size;
}

}  // namespace

absl::StatusOr<ImageFile> Convert(const Conversion& conversion, const Progress& progress) {
  DISKFARM_ASSIGN_OR_RETURN(const uint64_t size, CheckExtents(conversion));
  DISKFARM_RETURN_IF_ERROR(CheckStructure(conversion));
  DISKFARM_ASSIGN_OR_RETURN(const ScratchFile raw, ScratchFile::Create());
  const auto read_progress = [&](absl::string_view line) {  // "    (12.50/100%)".
    const std::vector<absl::string_view> parts = absl::StrSplit(line, absl::ByAnyChar("(/"));
    if (double percent = 0; parts.size() == 3 && absl::SimpleAtod(parts[1], &percent))
      progress(
          static_cast<uint64_t>(static_cast<double>(size) * std::clamp(percent / 100, 0.0, 1.0)),
          size);
  };
  DISKFARM_ASSIGN_OR_RETURN(
      const Ending ending,
      RunQemuImg(conversion, {"convert", "-p", "-O", "raw"}, raw.descriptor(), read_progress));
  DISKFARM_RETURN_IF_ERROR(CheckEnding(conversion, ending));
  return raw.Finish(conversion.file.name());
}

}  // namespace diskfarm::image
