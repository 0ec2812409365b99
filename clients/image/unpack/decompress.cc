#include "clients/image/unpack/decompress.h"

#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/require.h"
#include "base/status_macros.h"
#include "base/values.h"
#include "clients/image/unpack/scratch_file.h"

namespace diskfarm::image {
namespace {

constexpr size_t kStepBytes = 1 << 20;
constexpr uint64_t kLongestSignature = 16 << 10;
constexpr int kWindowBits = 31;  // A stream may ask for 2 GiB of memory, as zstd's --long=31 does.

struct Decoded {
  size_t taken = 0;
  size_t made = 0;
  bool ends_stream = false;
};

// Of one stream.
class Decoder {
 public:
  Decoder() = default;
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  virtual ~Decoder() = default;

  // Takes what it can of `input`, and writes to the start of `output`. An error has only the
  // reason.
  virtual absl::StatusOr<Decoded> Step(absl::string_view input, std::string& output) = 0;
};

class GzipDecoder final : public Decoder {
 public:
  GzipDecoder() { Require(inflateInit2(&stream_, 16 + MAX_WBITS) == Z_OK, "zlib starts"); }
  ~GzipDecoder() override { inflateEnd(&stream_); }

  absl::StatusOr<Decoded> Step(absl::string_view input, std::string& output) override {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(input.data()));
    stream_.avail_in = input.size();
    stream_.next_out = reinterpret_cast<Bytef*>(output.data());
    stream_.avail_out = output.size();
    const int result = inflate(&stream_, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
      return absl::DataLossError(stream_.msg != nullptr ? stream_.msg : zError(result));
    return Decoded{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                   result == Z_STREAM_END};
  }

 private:
  z_stream stream_{};
};

class XzDecoder final : public Decoder {
 public:
  XzDecoder() {
    Require(lzma_stream_decoder(&stream_, uint64_t{1} << kWindowBits, 0) == LZMA_OK,
            "liblzma starts");
  }
  ~XzDecoder() override { lzma_end(&stream_); }

  absl::StatusOr<Decoded> Step(absl::string_view input, std::string& output) override {
    stream_.next_in = reinterpret_cast<const uint8_t*>(input.data());
    stream_.avail_in = input.size();
    stream_.next_out = reinterpret_cast<uint8_t*>(output.data());
    stream_.avail_out = output.size();
    const lzma_ret result = lzma_code(&stream_, LZMA_RUN);
    if (result == LZMA_MEMLIMIT_ERROR) return absl::DataLossError("it needs over 2 GiB of memory");
    if (result != LZMA_OK && result != LZMA_STREAM_END && result != LZMA_BUF_ERROR)
      return absl::DataLossError("the data is corrupt");
    return Decoded{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                   result == LZMA_STREAM_END};
  }

 private:
  lzma_stream stream_ = LZMA_STREAM_INIT;
};

class ZstdDecoder final : public Decoder {
 public:
  ZstdDecoder() {
    Require(context_ != nullptr, "libzstd starts");
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, kWindowBits);
  }
  ~ZstdDecoder() override { ZSTD_freeDCtx(context_); }

  absl::StatusOr<Decoded> Step(absl::string_view input, std::string& output) override {
    ZSTD_inBuffer in = {input.data(), input.size(), 0};
    ZSTD_outBuffer out = {output.data(), output.size(), 0};
    const size_t result = ZSTD_decompressStream(context_, &out, &in);
    if (ZSTD_isError(result) != 0) return absl::DataLossError(ZSTD_getErrorName(result));
    return Decoded{in.pos, out.pos, result == 0};
  }

 private:
  ZSTD_DCtx* const context_ = ZSTD_createDCtx();
};

std::unique_ptr<Decoder> DecoderFor(absl::string_view codec) {
  if (codec == "gzip") return std::make_unique<GzipDecoder>();
  if (codec == "xz") return std::make_unique<XzDecoder>();
  Require(codec == "zstd", "each compressed format has a decoder");
  return std::make_unique<ZstdDecoder>();
}

// The bytes of a file that have yet to be decoded.
class Input {
 public:
  explicit Input(const ImageFile& file) : file_(file) {}

  uint64_t offset() const { return offset_; }
  void Skip(size_t bytes) { offset_ += bytes; }

  // The next ones: at least two, if there are so many, and none at the end.
  absl::StatusOr<absl::string_view> Peek() {
    if (offset_ + 1 >= start_ + buffer_.size()) {
      start_ = offset_;
      DISKFARM_ASSIGN_OR_RETURN(
          buffer_, file_.ReadAt(offset_, std::min<uint64_t>(kStepBytes, file_.bytes() - offset_)));
    }
    return absl::string_view(buffer_).substr(offset_ - start_);
  }

  // Tapes and xz put zeros after a stream. Returns what follows them.
  absl::StatusOr<absl::string_view> SkipZeros() {
    while (true) {
      DISKFARM_ASSIGN_OR_RETURN(const absl::string_view next, Peek());
      if (next.empty() || next[0] != '\0') return next;
      Skip(std::min(next.find_first_not_of('\0'), next.size()));
    }
  }

 private:
  const ImageFile& file_;
  std::string buffer_;
  uint64_t start_ = 0;
  uint64_t offset_ = 0;
};

}  // namespace

absl::StatusOr<ImageFile> Decompress(const ImageFile& file, absl::string_view codec,
                                     const UnpackOptions& options) {
  const auto damaged = [&](absl::string_view reason) {
    return absl::DataLossError(
        absl::StrCat(file.name(), " cannot be unpacked as ", codec, ": ", reason));
  };
  DISKFARM_ASSIGN_OR_RETURN(ScratchFile unpacked, ScratchFile::Create());
  Input input(file);
  std::string output(kStepBytes, '\0');
  for (std::unique_ptr<Decoder> decoder = DecoderFor(codec);;) {
    DISKFARM_ASSIGN_OR_RETURN(const absl::string_view next, input.Peek());
    const absl::StatusOr<Decoded> step = decoder->Step(next, output);
    if (!step.ok()) return damaged(step.status().message());
    if (step->taken == 0 && step->made == 0 && !step->ends_stream)
      return damaged("it is cut short");
    input.Skip(step->taken);
    DISKFARM_RETURN_IF_ERROR(unpacked.Append(absl::string_view(output).substr(0, step->made)));
    options.on_progress("unpacking", input.offset(), file.bytes());
    if (!step->ends_stream) continue;

    DISKFARM_ASSIGN_OR_RETURN(const absl::string_view rest, input.SkipZeros());
    if (rest.empty()) break;
    // As gzip does, since firmware images have their signatures there.
    if (codec == "gzip" && !absl::StartsWith("\x1F\x8B", rest.substr(0, 2))) {
      const uint64_t left = file.bytes() - input.offset();
      const std::string tail = absl::StrCat("last ", text::FormatSize(left));
      if (left > kLongestSignature)
        return damaged(absl::StrCat("its ", tail, " are something else"));
      options.on_note(absl::StrCat("Warning: the ", tail, " of ", file.name(),
                                   " are not gzip's, and were left out."));
      break;
    }
    decoder = DecoderFor(codec);
  }
  return unpacked.Finish(file.name());
}

}  // namespace diskfarm::image
