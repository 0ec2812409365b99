#include "proto/text/files.h"

#include <google/protobuf/stubs/common.h>
#include <iconv.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "proto/text/values.h"

namespace diskfarm::text {

absl::Status FileError(absl::string_view action, const std::string& path) {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot ", action, " ", path, ": ", std::generic_category().message(errno)));
}

absl::StatusOr<std::string> ReadFile(const std::string& path, size_t max_bytes) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(
      path == "-" ? fdopen(dup(STDIN_FILENO), "rb") : std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) return FileError("read", path);
  std::string content(max_bytes + 1, '\0');
  content.resize(std::fread(content.data(), 1, content.size(), file.get()));
  if (std::ferror(file.get()) != 0) return FileError("read", path);
  if (content.size() > max_bytes)
    return absl::InvalidArgumentError(
        absl::StrCat(path, " is over the limit of ", FormatSize(max_bytes)));
  return content;
}

std::string AsUtf8(absl::string_view saved) {
  const bool is_wide = absl::StartsWith(saved, "\xFF\xFE") || absl::StartsWith(saved, "\xFE\xFF");
  std::string text(saved);
  if (is_wide || !google::protobuf::internal::IsStructurallyValidUTF8(text)) {
    iconv_t converter = iconv_open("UTF-8//IGNORE", is_wide ? "UTF-16" : "ISO-8859-1");
    std::string converted(2 * text.size(), '\0');
    char* in = text.data();
    char* out = converted.data();
    size_t in_left = text.size();
    size_t out_left = converted.size();
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    text = converted.substr(0, converted.size() - out_left);
  }
  return absl::StrReplaceAll(text, {{"\xEF\xBB\xBF", ""}, {"\r\n", "\n"}, {"\r", "\n"}});
}

absl::Status ReplaceFile(const std::string& path, absl::string_view content) {
  // A device, a pipe or a link is written through, not replaced.
  std::error_code ignored;
  const auto status = std::filesystem::symlink_status(path, ignored);
  const bool in_place =
      std::filesystem::exists(status) && !std::filesystem::is_regular_file(status);
  const std::string written = in_place ? path : absl::StrCat(path, ".", getpid(), ".tmp");
  FILE* file = std::fopen(written.c_str(), "wb");
  if (file == nullptr) return FileError("write", path);
  const bool whole =
      content.empty() || std::fwrite(content.data(), 1, content.size(), file) == content.size();
  if (std::fclose(file) == 0 && whole &&
      (in_place || std::rename(written.c_str(), path.c_str()) == 0))
    return absl::OkStatus();
  absl::Status error = FileError("write", path);
  if (!in_place) std::filesystem::remove(written, ignored);
  return error;
}

}  // namespace diskfarm::text
