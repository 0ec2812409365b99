// The changes that the writer makes to one layer.
#pragma once

#include "storage/layers/edit.h"

namespace diskfarm::storage {

// Gives the non-empty `sectors` the `data`, which must last until the commit.
absl::Status WriteSectors(Edit& edit, Layer& layer, Extent sectors, ByteView data,
                          BlockFormat format);

// For the time before a write to `sectors`. If the pages at its ends keep much data that was
// overwritten, this commits, and frees that data.
absl::Status RepackIfWasteful(Edit& edit, Layer& layer, Extent sectors, BlockFormat format);

// Gives the sectors of `run` the part of a value that it names, or unmaps them.
absl::Status PlaceRun(Edit& edit, Layer& layer, const Run& run);

// Unmaps leading sectors of `rest`, and takes them off it. Up to 1 MiB goes at once, with the rest
// of the edit; for more it may commit.
absl::Status UnmapSome(Edit& edit, Layer& layer, Extent& rest);

// Stops hiding `sectors`, with which one of the layer's hidden runs begins.
void Unhide(Edit& edit, Layer& layer, Extent sectors);

}  // namespace diskfarm::storage
