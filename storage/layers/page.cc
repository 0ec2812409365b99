#include "storage/layers/page.h"

#include <algorithm>

#include "base/containers.h"
#include "storage/kv/database.h"
#include "storage/layers/id_source.h"

namespace diskfarm::storage {
namespace {

// The bits above these have the number of the tenant, which would make an origin six bytes longer.
enum RunKind : uint8_t { kUnmappedRun = 0, kSoleRun = 1, kCountedRun = 2 };
constexpr int kKindBits = 2;
constexpr uint64_t kKindMask = (1 << kKindBits) - 1;

constexpr size_t kLeastMappedRunBytes = 7;

// Seven bits a byte, the lowest first. The top bit says that more follow.
void AppendVarint(std::string& stored, uint64_t number) {
  for (; number >= 0x80; number >>= 7) stored.push_back(static_cast<char>(number | 0x80));
  stored.push_back(static_cast<char>(number));
}

class VarintReader {
 public:
  explicit VarintReader(absl::string_view stored) : rest_(AsBytes(stored)) {}

  bool has_more() const { return !rest_.empty(); }
  bool is_damaged() const { return is_damaged_; }

  uint64_t Next(uint64_t most) {
    uint64_t number = 0;
    for (int shift = 0; shift < 64 && has_more(); shift += 7) {
      const uint8_t byte = rest_.front();
      rest_.remove_prefix(1);
      number |= uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80 && number <= most) return number;
      if (byte < 0x80) break;
    }
    is_damaged_ = true;
    return 0;
  }

 private:
  ByteView rest_;
  bool is_damaged_ = false;
};

}  // namespace

absl::StatusOr<Page> Page::Decode(uint64_t page, absl::string_view stored) {
  Page decoded;
  decoded.runs_.reserve(stored.size() / kLeastMappedRunBytes);
  Extent rest = SectorsOfPage(page);
  for (VarintReader fields(stored); fields.has_more();) {
    Run& run = decoded.runs_.emplace_back();
    rest = rest.From(rest.first + fields.Next(rest.blocks));
    run.sectors = {rest.first, fields.Next(rest.blocks)};
    rest = rest.From(run.sectors.end());
    if (const uint64_t head = fields.Next(IdSource::kMostTenants << kKindBits | kKindMask);
        head != kUnmappedRun) {
      const uint64_t kind = head & kKindMask;
      if (kind != kSoleRun && kind != kCountedRun) return Damaged("page");
      Value& value = run.value.emplace(Value{.is_counted = kind == kCountedRun});
      value.id.origin = IdSource::Of(head >> kKindBits, fields.Next(IdSource::kLastCount));
      value.id.number = fields.Next(UINT64_MAX);
      value.sectors = fields.Next(kPageSectors);
      run.offset = fields.Next(value.sectors);
      if (run.offset + run.sectors.blocks > value.sectors) return Damaged("page");
    }
    if (fields.is_damaged() || run.sectors.blocks == 0) return Damaged("page");
  }
  return decoded;
}

std::string Page::Encode() const {
  std::string stored;
  uint64_t end = 0;  // Of the run before, in the page.
  for (const Run& run : runs_) {
    const uint64_t first = run.sectors.first % kPageSectors;
    AppendVarint(stored, first - end);
    AppendVarint(stored, run.sectors.blocks);
    end = first + run.sectors.blocks;
    if (!run.value) {
      AppendVarint(stored, kUnmappedRun);
      continue;
    }
    const uint64_t origin = run.value->id.origin;
    AppendVarint(stored, IdSource::TenantOf(origin) << kKindBits |
                             (run.value->is_counted ? kCountedRun : kSoleRun));
    AppendVarint(stored, origin & IdSource::kLastCount);
    AppendVarint(stored, run.value->id.number);
    AppendVarint(stored, run.value->sectors);
    AppendVarint(stored, run.offset);
  }
  return stored;
}

absl::InlinedVector<Value, 16> Page::Values() const {
  absl::InlinedVector<Value, 16> values;
  for (const Run& run : runs_) {
    if (run.value && !Contains(values, *run.value)) values.push_back(*run.value);
  }
  return values;
}

void Page::Set(const Run& run) {
  Require(PagesOf(run.sectors).blocks == 1, "a run lies in one page");
  Clear(run.sectors);
  const auto is_before = [&](const Run& it) { return it.sectors.first < run.sectors.first; };
  runs_.insert(std::partition_point(runs_.begin(), runs_.end(), is_before), run);
}

void Page::Clear(Extent sectors) {
  const auto overlaps = [&](const Run& it) { return it.sectors.Overlaps(sectors); };
  const auto first = std::find_if(runs_.begin(), runs_.end(), overlaps);
  const auto end = std::find_if_not(first, runs_.end(), overlaps);
  if (first == end) return;
  absl::InlinedVector<Run, 2> remnants;
  if (first->sectors.first < sectors.first) remnants.push_back(first->Within({0, sectors.first}));
  if (const Run& last = *(end - 1); last.sectors.end() > sectors.end())
    remnants.push_back(last.Within(last.sectors.From(sectors.end())));
  runs_.insert(runs_.erase(first, end), remnants.begin(), remnants.end());
}

}  // namespace diskfarm::storage
