#include "storage/layers/layer_writer.h"

#include "base/status_macros.h"
#include "storage/layers/layer_reader.h"

namespace diskfarm::storage {
namespace {

// A longer discard hides its parent's sectors as one run, which takes memory, in place of saying so
// in each page.
constexpr uint64_t kMaxSectorsUnmappedInPages = 2048;
constexpr size_t kPagesUnmappedInAStep = 256;

// Overwritten sectors stay in their value while any other of it is in use. Writes of 4 KiB or more
// hardly leave this much, but smaller ones could make a page hold many times its size.
bool IsWasteful(const Page& page) {
  uint64_t held = 0;
  for (const Value& value : page.Values()) held += value.sectors;
  return held > 2 * kPageSectors + kValueSectors;
}

// Copies what is in use of each value that is mostly not.
absl::Status Repack(Edit& edit, Layer& layer, uint64_t number, BlockFormat format) {
  DISKFARM_ASSIGN_OR_RETURN(Page* const page, edit.Open(layer, number));
  for (const Run& run : Page::Runs(page->runs())) {
    if (!run.value || 2 * run.sectors.blocks >= run.value->sectors) continue;
    DISKFARM_ASSIGN_OR_RETURN(
        Bytes data, ReadRuns(edit.database(), {run}, run.sectors, format, Database::Reach::kFiles));
    const Value copy = {edit.NewValueId(), static_cast<uint8_t>(run.sectors.blocks)};
    edit.Create(copy, edit.Keep(std::move(data)));
    page->Set({run.sectors, copy});
  }
  return absl::OkStatus();
}

// The stored runs are those in memory, so that a layer which hides nothing has none stored.
absl::Status Hide(Edit& edit, Layer& layer, Extent sectors) {
  if (layer.hidden().FirstIn(sectors) == sectors) return absl::OkStatus();
  if (!edit.HiddenBy(layer).Touching(sectors).empty()) DISKFARM_RETURN_IF_ERROR(edit.Commit());
  Extent joined = sectors;
  for (const Extent& run : layer.hidden().Touching(sectors)) {
    edit.batch().Delete(Key(Table::kHidden, {layer.id(), run.first}));
    edit.CountHiddenRuns(layer, -1);
    joined = joined.Join(run);
  }
  edit.batch().Put(Key(Table::kHidden, {layer.id(), joined.first}), EncodeNumbers({joined.blocks}));
  edit.CountHiddenRuns(layer, 1);
  edit.HiddenBy(layer).Add(joined);
  edit.AfterCommit([&layer, sectors] { layer.Hide(sectors); });
  return absl::OkStatus();
}

}  // namespace

absl::Status WriteSectors(Edit& edit, Layer& layer, Extent sectors, ByteView data,
                          BlockFormat format) {
  Require(data.size() == format.BytesIn(sectors.blocks), "a write has the data of its sectors");
  for (Extent rest = sectors; rest.blocks > 0;) {
    const Extent part = FirstValueOf(rest);
    const Value value = {edit.NewValueId(), static_cast<uint8_t>(part.blocks)};
    edit.Create(value, data.subspan(format.BytesIn(part.first - sectors.first),
                                    format.BytesIn(part.blocks)));
    DISKFARM_RETURN_IF_ERROR(PlaceRun(edit, layer, {part, value}));
    rest = rest.From(part.end());
  }
  return absl::OkStatus();
}

absl::Status RepackIfWasteful(Edit& edit, Layer& layer, Extent sectors, BlockFormat format) {
  const Extent pages = PagesOf(sectors);
  for (const uint64_t number : {pages.first, pages.end() - 1}) {
    DISKFARM_ASSIGN_OR_RETURN(const Page* const page, edit.Open(layer, number));
    if (!IsWasteful(*page)) continue;
    DISKFARM_RETURN_IF_ERROR(edit.Commit());  // So that its values can be read.
    DISKFARM_RETURN_IF_ERROR(Repack(edit, layer, number, format));
  }
  return absl::OkStatus();
}

absl::Status PlaceRun(Edit& edit, Layer& layer, const Run& run) {
  DISKFARM_ASSIGN_OR_RETURN(Page* const page, edit.Open(layer, PagesOf(run.sectors).first));
  if (run.value && run.value->is_counted) edit.AddWork(1);
  if (run.value || !layer.is_root()) {
    page->Set(run);
  } else {
    page->Clear(run.sectors);
  }
  return absl::OkStatus();
}

absl::Status UnmapSome(Edit& edit, Layer& layer, Extent& rest) {
  if (rest.blocks <= kMaxSectorsUnmappedInPages) {
    while (rest.blocks > 0) {
      const Extent part = rest.Intersect(SectorsOfPage(PagesOf(rest).first));
      DISKFARM_RETURN_IF_ERROR(PlaceRun(edit, layer, {part}));
      rest = rest.From(part.end());
    }
    return absl::OkStatus();
  }

  if (edit.HasOpened(layer, PagesOf(rest))) DISKFARM_RETURN_IF_ERROR(edit.Commit());
  edit.AddWork(4);
  DISKFARM_ASSIGN_OR_RETURN(
      const std::vector<uint64_t> pages,
      ListPages(edit.database(), layer, PagesOf(rest), kPagesUnmappedInAStep));
  if (!layer.is_root()) {
    DISKFARM_RETURN_IF_ERROR(Hide(edit, layer, rest));
    // Before its own pages go, so that no reader sees through to the parent.
    if (!pages.empty()) DISKFARM_RETURN_IF_ERROR(edit.Commit());
  }
  for (const uint64_t number : pages) {
    DISKFARM_ASSIGN_OR_RETURN(Page* const page, edit.Open(layer, number));
    page->Clear(rest);
  }
  const bool has_more = pages.size() == kPagesUnmappedInAStep;
  rest = rest.From(has_more ? SectorsOfPage(pages.back()).end() : rest.end());
  return absl::OkStatus();
}

void Unhide(Edit& edit, Layer& layer, Extent sectors) {
  const Extent run = layer.hidden().FirstIn({sectors.first, UINT64_MAX - sectors.first}).value();
  edit.batch().Delete(Key(Table::kHidden, {layer.id(), run.first}));
  if (const Extent rest = run.From(sectors.end()); rest.blocks > 0) {
    edit.batch().Put(Key(Table::kHidden, {layer.id(), rest.first}), EncodeNumbers({rest.blocks}));
  } else {
    edit.CountHiddenRuns(layer, -1);
  }
  edit.AfterCommit([&layer, sectors] { layer.Unhide(sectors); });
}

}  // namespace diskfarm::storage
