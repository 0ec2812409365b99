// Import and export.
#include "absl/strings/str_format.h"
#include "clients/guest/session/signals.h"
#include "clients/image/unpack/unpack.h"
#include "command.h"
#include "diskfarm/image.h"
#include "proto/names.h"
#include "status_line.h"

namespace diskfarm::cli {
namespace {

// Shows the steps of a copy, each from 0 to 100%.
class CopyProgress {
 public:
  explicit CopyProgress(const Invocation& call) : is_wanted_in_full_(call.Has("--progress")) {}

  // `total` is zero if it is not known, as for a pipe.
  void Show(const std::string& step, uint64_t done, uint64_t total) {
    if (step != step_) {
      step_ = step;
      tenths_ = 0;
      line_.Begin();
    }
    const double share = total == 0 ? 0 : static_cast<double>(done) / static_cast<double>(total);
    const int tenths = static_cast<int>(share * 10);
    const bool is_next_tenth = std::exchange(tenths_, tenths) < tenths;
    if (!line_.TakeTurn() && !(is_next_tenth && (is_wanted_in_full_ || line_.is_on_terminal())))
      return;
    line_.Show(
        absl::StrCat(step, " ", total == 0 ? text::FormatSize(done) : Bar(share, done, total)));
  }

  Progress Of(const std::string& step) {
    return [this, step](uint64_t done, uint64_t total) { Show(step, done, total); };
  }

 private:
  std::string Bar(double share, uint64_t done, uint64_t total) const {
    constexpr int kWidth = 20;
    std::string bar = absl::StrFormat("[%-*s] %s of %s", kWidth,
                                      std::string(static_cast<int>(kWidth * share), '#'),
                                      text::FormatSize(done), text::FormatSize(total));
    const double seconds = line_.SecondsSinceBegin();
    if (seconds < 1 || share == 0 || done == total) return bar;
    return absl::StrCat(bar, ", ", FormatTimeLeft(seconds / share - seconds));
  }

  const bool is_wanted_in_full_;
  StatusLine line_;
  std::string step_;
  int tenths_ = 0;
};

absl::StatusOr<bool> ParseIsRaw(absl::string_view format) {
  if (text::SameWord(format, "raw")) return true;
  if (text::SameWord(format, "auto")) return false;
  return text::IsNot(format, "raw or auto; any other format is known by its contents");
}

absl::StatusOr<Imported> UnpackAndImport(const Invocation& call, std::vector<std::string>& notes) {
  const auto& request = call.request<v1::CreateDiskRequest>();
  CopyProgress progress(call);
  image::UnpackOptions options = {
      .follows_names = call.Has("--follow-backing"),
      .on_progress = std::bind_front(&CopyProgress::Show, &progress),
      .on_note = [&](const std::string& note) { notes.push_back(note); }};
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--format", options.is_raw, ParseIsRaw));
  // A wrong name or an absent farm should not cost a conversion.
  if (const absl::Status disk = Disk::Open(call.client, request.name()).status();
      !absl::IsNotFound(disk))
    DISKFARM_RETURN_IF_ERROR(disk);
  DISKFARM_ASSIGN_OR_RETURN(const ImageFile raw, image::Unpack(call.Value("FILE"), options));
  guest::CatchSignals(guest::SecondSignal::kIsNoted);  // Until now there was nothing to undo.
  return ImportRawImage(call.client, request.name(), raw, request.disk(), progress.Of("importing"),
                        guest::CheckNoStopSignal);
}

absl::Status Import(Invocation& call) {
  const auto& request = call.request<v1::CreateDiskRequest>();
  DISKFARM_RETURN_IF_ERROR(FinishDiskSettings(call));
  std::vector<std::string> notes;
  const absl::StatusOr<Imported> imported = UnpackAndImport(call, notes);
  if (guest::StopSignal() != 0 && !imported.ok())
    PrintNote(absl::StrCat("diskfarm: ", imported.status().message()));
  guest::DieOfStopSignal();
  DISKFARM_RETURN_IF_ERROR(imported.status());
  for (const std::string& note : notes) PrintNote(note);
  if (imported->padding > 0) {
    PrintNote(absl::StrCat("The image is not a whole number of blocks, so it was padded with ",
                           imported->padding, " zero bytes."));
  }
  if (const uint64_t rest =
          imported->disk.info().size_bytes() - imported->bytes - imported->padding;
      !imported->created && rest > 0) {
    PrintNote(absl::StrCat("The disk's last ", text::FormatSize(rest), " are as they were."));
  }
  call.json
      ? PrintJson(imported->disk.info())
      : PrintLine(absl::StrCat("Imported ", text::FormatSize(imported->bytes), " into ",
                               imported->created ? "new " : "", "disk ", IdOf(request.name())));
  return absl::OkStatus();
}

absl::Status Export(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const Disk disk,
                            Disk::Open(call.client, call.request<v1::GetDiskRequest>().name()));
  const std::string path = call.Value("FILE");
  if (path != "-")
    guest::CatchSignals(guest::SecondSignal::kIsNoted);  // So that no part of a file is left.
  absl::Status status =
      ExportImage(disk, path, CopyProgress(call).Of("exporting"), guest::CheckNoStopSignal);
  guest::DieOfStopSignal();
  if (!status.ok() || path == "-") return status;
  for (const char* suffix : {".qcow2", ".vmdk", ".vdi", ".vhd", ".vhdx", ".gz", ".xz", ".zst"}) {
    if (path.ends_with(suffix))
      PrintNote(absl::StrCat(path, " is a raw image, whatever its name says."));
  }
  call.json ? PrintJson(disk.info())
            : PrintLine(absl::StrCat("Exported ", text::FormatSize(disk.info().size_bytes()),
                                     " to ", path));
  return status;
}

}  // namespace

void AddImageCommands(Commands& commands) {
  const Argument name = DiskArgument("name");
  const Argument progress =
      SwitchFlag("--progress", "Print each tenth, also when not on a terminal");
  const std::vector<Argument> of_import = {
      name,
      ValueFlag(
          "FILE",
          "Raw, qcow2, VMDK, VDI, VHD and so on, also as gzip, xz or zstd; - for standard input"),
      ValueFlag("--format",
                "raw takes the file's bytes as they are, whatever they look like (auto)"),
      SwitchFlag(
          "--follow-backing",
          "Read the backing files and extents that the image names; only for one that you trust"),
      progress};
  commands.insert(commands.end(),
                  {
                      {"disk import", "Copy an image to a disk, which is created if it is missing",
                       "db debian.qcow2", Fills<v1::CreateDiskRequest>(),
                       WithOptions(of_import, "disk", text::DiskOptions()), Import},
                      {"disk export",
                       "Copy a disk to a sparse raw image",
                       "db db.img",
                       Fills<v1::GetDiskRequest>(),
                       {name, ValueFlag("FILE", "The image, or - for standard output"), progress},
                       Export},
                  });
}

}  // namespace diskfarm::cli
