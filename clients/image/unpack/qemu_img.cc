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

constexpr uint64_t kSectorLength = 512;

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

// An image that holds its own data, or a backing file of it.
struct Layer {
  std::string name;
  std::optional<uint64_t> bytes;  // Unset if its data is in other files, or it is no local file.
};

std::optional<uint64_t> SizeOfFile(const std::string& path) {
  std::error_code unknown;
  const uint64_t bytes = std::filesystem::file_size(path, unknown);
  return unknown ? std::nullopt : std::optional(bytes);
}

absl::Status CutShort(const Conversion& conversion, const std::string& name) {
  return Failure(conversion,
                 name == conversion.file.name() ? "it is cut short" : name + " is cut short");
}

// From what `qemu-img info` says of it. It refuses one with an extent that is cut short.
absl::StatusOr<Layer> LayerOf(const Conversion& conversion, const nlohmann::json& image) {
  Layer layer = {image.value("filename", "")};
  layer.bytes = SizeOfFile(layer.name);
  const auto details = image.value("/format-specific/data"_json_pointer, nlohmann::json::object());
  if (details.contains("data-file")) layer.bytes = SizeOfFile(details.value("data-file", ""));
  for (const nlohmann::json& extent : details.value("extents", nlohmann::json::array())) {
    const std::string name = extent.value("filename", "");
    if (name != layer.name) layer.bytes.reset();
    const bool is_flat = !extent.contains("cluster-size");
    if (is_flat &&
        SizeOfFile(name).value_or(UINT64_MAX) < extent.value("virtual-size", uint64_t{0}))
      return CutShort(conversion, name);
  }
  return layer;
}

// The image itself comes first.
absl::StatusOr<std::vector<Layer>> ListLayers(const Conversion& conversion) {
  if (conversion.trusted_path.empty())
    return std::vector<Layer>{{conversion.file.name(), conversion.file.bytes()}};
  std::string printed;
  DISKFARM_ASSIGN_OR_RETURN(
      const Ending ending,
      RunQemuImg(conversion, {"info", "--backing-chain", "--output=json"}, -1,
                 [&](absl::string_view line) { absl::StrAppend(&printed, line); }));
  DISKFARM_RETURN_IF_ERROR(CheckEnding(conversion, ending));
  const auto chain = nlohmann::json::parse(printed, nullptr, /*allow_exceptions=*/false);
  if (!chain.is_array()) return Failure(conversion, "it has not listed the image's files");
  std::vector<Layer> layers;
  for (const nlohmann::json& image : chain) {
    DISKFARM_ASSIGN_OR_RETURN(Layer layer, LayerOf(conversion, image));
    layers.push_back(std::move(layer));
  }
  return layers;
}

// Returns the disk's size. It refuses an image with data past the end of its file, as a download
// that was cut short leaves it, since qemu-img reads zeros there.
absl::StatusOr<uint64_t> CheckExtents(const Conversion& conversion) {
  DISKFARM_ASSIGN_OR_RETURN(const std::vector<Layer> layers, ListLayers(conversion));
  uint64_t size = 0;
  const Layer* short_layer = nullptr;
  const auto read_extent = [&](absl::string_view line) {  // The list has one on each line.
    if (!absl::StrContains(line, '{')) return;
    line = line.substr(line.find('{'));
    const auto extent = nlohmann::json::parse(line.substr(0, line.rfind('}') + 1), nullptr,
                                              /*allow_exceptions=*/false);
    if (!extent.is_object()) return;
    const auto number = [&](const char* key) { return extent.value(key, uint64_t{0}); };
    size = std::max(size, number("start") + number("length"));
    if (!extent.value("data", false) || !extent.contains("offset") ||
        number("depth") >= layers.size())
      return;
    // qemu-img counts whole sectors, and a raw backing file may end within one.
    const Layer& layer = layers[number("depth")];
    const uint64_t slack = number("depth") > 0 ? kSectorLength - 1 : 0;
    if (layer.bytes && number("offset") + number("length") > *layer.bytes + slack)
      short_layer = &layer;
  };
  DISKFARM_ASSIGN_OR_RETURN(const Ending ending,
                            RunQemuImg(conversion, {"map", "--output=json"}, -1, read_extent));
  DISKFARM_RETURN_IF_ERROR(CheckEnding(conversion, ending));
  if (short_layer != nullptr) return CutShort(conversion, short_layer->name);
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
  if (ending.status != 0 && absl::StartsWith(ending.complaint, "error while writing"))
    return Failure(conversion, absl::StrCat(ending.complaint, "; ", ScratchFile::Advice()));
  DISKFARM_RETURN_IF_ERROR(CheckEnding(conversion, ending));
  return raw.Finish(conversion.file.name());
}

}  // namespace diskfarm::image
