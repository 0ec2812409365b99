// MODE SENSE and MODE SELECT: SPC-4, 6.11-6.14 and 7.5.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kAllPages = 0x3F;
constexpr uint8_t kAllSubpages = 0xFF;
constexpr size_t kShortDescriptorBytes = 8;
constexpr size_t kLongDescriptorBytes = 16;

// The PC field of MODE SENSE.
enum class PageControl { kCurrent = 0, kChangeable = 1, kDefault = 2, kSaved = 3 };

PageValues PagesFor(const Device& device, PageControl control) {
  if (control == PageControl::kChangeable) return device.profile().mode_changeable;
  if (control == PageControl::kDefault) return device.modes.Defaults();
  return control == PageControl::kSaved ? device.modes.saved() : device.modes.current();
}

// The pages that a MODE SENSE asks for. Page 00 has no fixed format, and so comes last.
std::vector<PageId> SelectedPages(const Profile& profile, ByteView cdb) {
  const uint8_t code = cdb[2] & 0x3F;
  std::vector<PageId> pages;
  if (code == kAllPages && cdb[3] != 0 && cdb[3] != kAllSubpages) return pages;
  for (const auto& [id, page] : profile.mode_defaults) {
    if ((code == kAllPages || id >> 8 == code) &&
        (cdb[3] == kAllSubpages || (id & 0xFF) == cdb[3])) {
      pages.push_back(id);
    }
  }
  std::stable_partition(pages.begin(), pages.end(), [](PageId id) { return id != Page(0); });
  return pages;
}

// SBC-3, 6.4.2.
Bytes BlockDescriptor(const Device& device, bool long_form, PageControl control) {
  const bool mask = control == PageControl::kChangeable;
  const Medium& medium = device.medium;
  auto [block_size, blocks] =
      control == PageControl::kDefault ? medium.native_geometry() : medium.geometry();
  if (const auto& next = medium.next_format(); next && control == PageControl::kCurrent) {
    block_size = next->block_size;
    blocks = next->clipped_blocks != 0 ? next->clipped_blocks : medium.BlocksOfSize(block_size);
  }
  Bytes descriptor;
  AppendBig(descriptor, long_form ? 8 : 4,
            std::min(mask ? UINT64_MAX : blocks, long_form ? UINT64_MAX : UINT32_MAX));
  AppendBig(descriptor, long_form ? 8 : 4, mask ? 0xFF'FFFF : block_size);
  return descriptor;
}

// What a MODE SELECT asks for.
struct Selection {
  PageValues pages;
  uint64_t clipped_blocks = 0;
  std::optional<NextFormat> next_format;
};

Refusal ReadBlockDescriptor(const Device& device, ByteView list, size_t at, size_t length,
                            Selection& selection) {
  const size_t half = length / 2;
  const uint64_t blocks = LoadBig(list, at, half);
  const uint64_t block_size = LoadBig(list, at + half, half);
  if (block_size != 0 && !Contains(device.profile().block_sizes, block_size)) {
    return BadParameter(at + length - 3);
  }
  std::optional<NextFormat>& next = selection.next_format;
  if (block_size == device.block_size())
    next.reset();
  else if (block_size != 0)
    next = {.block_size = static_cast<uint32_t>(block_size)};

  // M7: beside a new size, the number counts such blocks, unless it is merely that of now.
  const uint64_t whole = device.medium.BlocksOfSize(next ? next->block_size : device.block_size());
  const bool asks_for_all = blocks == (half == 8 ? UINT64_MAX : UINT32_MAX) || blocks == whole ||
                            (next && blocks == device.capacity());
  if (blocks > whole && !asks_for_all) return BadParameter(at);
  if (blocks != 0)
    (next ? next->clipped_blocks : selection.clipped_blocks) = asks_for_all ? 0 : blocks;
  return std::nullopt;
}

// Advances `at` past one page (C2).
Refusal ReadPage(const Device& device, ByteView list, size_t& at, PageValues& pages) {
  const bool has_subpage = Bit(list[at], 6);
  const size_t header = has_subpage ? 4 : 2;
  if (list.size() - at < header) return kParameterListLengthError;
  const PageId id = Page(list[at] & 0x3F, has_subpage ? list[at + 1] : 0);
  const auto page = pages.find(id);
  if (page == pages.end() || PageHeaderBytes(id) != header)
    return Outcome(BadParameter(at, 5), Rule::kBadModeValue);
  const size_t length = header + LoadBig(list, at + header / 2, header / 2);
  if (length != page->second.size())
    return Outcome(BadParameter(at + header / 2), Rule::kBadModeValue);
  if (list.size() - at < length) return kParameterListLengthError;
  std::copy_n(list.begin() + at + header, length - header, page->second.data() + header);
  for (const ModeField& field : kDescriptiveFields) {
    if (field.IsIn(pages)) field.Set(pages, field.Get(device.modes.current()));
  }
  if (const auto bad = device.modes.FindBadField(pages, id)) {
    return Outcome(BadParameter(at + bad->byte, bad->bit), Rule::kBadModeValue);
  }
  at += length;
  return std::nullopt;
}

Refusal ReadSelection(const Device& device, ByteView cdb, ByteView list, Selection& selection) {
  selection = {device.modes.current(), device.medium.saved().clipped_blocks,
               device.medium.next_format()};
  if (list.empty()) return std::nullopt;
  const size_t header = cdb.size() == 6 ? 4 : 8;
  if (list.size() < header) return kParameterListLengthError;
  const size_t width = header / 4;
  if (list[width] != 0) return BadParameter(width);  // The medium type.
  const size_t descriptor = LoadBig(list, header - width, width);
  const bool long_form = header == 8 && Bit(list[4], 0);
  if (descriptor != 0 && descriptor != (long_form ? kLongDescriptorBytes : kShortDescriptorBytes)) {
    return BadParameter(header - width);
  }
  if (list.size() < header + descriptor) return kParameterListLengthError;
  Refusal refusal;
  if (descriptor != 0) refusal = ReadBlockDescriptor(device, list, header, descriptor, selection);
  for (size_t at = header + descriptor; !refusal && at < list.size();) {
    refusal = ReadPage(device, list, at, selection.pages);
  }
  return refusal;
}

}  // namespace

Refusal CheckModeSense(const Device& device, ByteView cdb, Request& /*request*/) {
  if (!SelectedPages(device.profile(), cdb).empty()) return std::nullopt;
  const uint8_t code = cdb[2] & 0x3F;
  const bool has_page = code == kAllPages || device.profile().mode_defaults.contains(Page(code));
  return has_page ? BadCdbField(3) : BadCdbField(2, 5);
}

Outcome ModeSense(Context context) {
  const ByteView cdb = context.cdb();
  const Device& device = context.device();
  const auto control = static_cast<PageControl>(cdb[2] >> 6);
  const size_t width = cdb.size() == 6 ? 1 : 2;
  const size_t header = 4 * width;
  Bytes reply(header);
  reply[width + 1] = (device.write_protected() ? 0x80 : 0) | 0x10;  // WP (C5) and DPOFUA.
  if (!Bit(cdb[1], 3)) {
    const bool long_form = Bit(cdb[1], 4);
    if (long_form) reply[4] = 0x01;
    Append(reply, BlockDescriptor(device, long_form, control));
    StoreBig(reply, header - width, width, reply.size() - header);
  }
  const PageValues pages = PagesFor(device, control);
  for (const PageId id : SelectedPages(device.profile(), cdb)) Append(reply, pages.at(id));
  if (width == 1 && reply.size() > 256) return BadCdbField(2, 5);
  StoreBig(reply, 0, width, reply.size() - width);
  return reply;
}

Job ModeSelect(Context context) {
  const Device& device = context.device();
  Selection selection;
  Refusal refusal = ReadSelection(device, context.cdb(), context.data_out(), selection);
  if (refusal) co_return *std::move(refusal);

  const bool resized = selection.clipped_blocks != device.medium.saved().clipped_blocks;
  // HIT9: a new block size waits for FORMAT UNIT.
  context.SetGeometry(selection.clipped_blocks, selection.next_format);
  const bool saves = Bit(context.cdb()[1], 0);
  const bool must_flush = context.SetModePages(std::move(selection.pages), saves);

  MediumAccess medium = context.OpenMedium();
  Outcome outcome;
  if (must_flush) outcome = co_await medium.Flush();
  if (outcome.succeeded() && (saves || resized)) outcome = co_await context.SaveState();
  co_return outcome;
}

}  // namespace diskfarm::engine
