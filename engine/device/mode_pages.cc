#include "engine/device/mode_pages.h"

#include <bit>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/values.h"

namespace diskfarm::engine {
namespace {

Control Decode(const Profile& profile, const PageValues& pages) {
  const bool queueing_disabled = profile.honours_dque && kDque.Get(pages) != 0;
  const uint32_t qam = kQam.Get(pages);
  Reordering reordering = qam == 0 ? Reordering::kRestricted : Reordering::kUnrestricted;
  if (qam > 1 || queueing_disabled) reordering = Reordering::kNone;
  return {
      .task_set_per_nexus = kTst.Get(pages) != 0,
      .tmf_only = kTmfOnly.Get(pages) != 0,
      .descriptor_sense = kDSense.Get(pages) != 0,
      .reordering = reordering,
      .no_attention_on_release = kNuar.Get(pages) != 0,
      .qerr = static_cast<Qerr>(kQerr.Get(pages)),
      .queueing_disabled = queueing_disabled,
      .report_a_check = kRac.Get(pages) != 0,
      .attentions_stay = kUaInterlock.Get(pages) >= 2,
      .attention_on_status = kUaInterlock.Get(pages) == 3,
      .write_protect = kSwp.Get(pages) != 0,
      .task_aborted_status = kTas.Get(pages) != 0,
      .busy_timeout = static_cast<uint16_t>(kBusyTimeout.Get(pages)),
      .write_cache = kWce.Get(pages) != 0,
      .reassigns_on_write = profile.always_reassigns || kAwre.Get(pages) != 0,
      .reassigns_on_read = profile.always_reassigns || kArre.Get(pages) != 0,
      .reports_recovery = kPer.Get(pages) != 0,
      .stops_at_recovery = kDte.Get(pages) != 0,
  };
}

// Two fields whose values SBC-3 forbids together, in 6.4.6 and 6.4.8.
struct Clash {
  ModeField field;
  const char* reason;
};

std::optional<Clash> FindClash(const PageValues& pages, PageId id) {
  if (id == kErrorRecoveryPage && kDte.Get(pages) > kPer.Get(pages))
    return Clash{kDte, "dte=1 needs per=1"};
  if (id == kExceptionsPage && kTest.Get(pages) != 0 && kDexcpt.Get(pages) != 0)
    return Clash{kTest, "test=1 needs dexcpt=0"};
  return std::nullopt;
}

absl::StatusOr<ModeField> FieldNamed(const std::string& name) {
  std::vector<absl::string_view> names;
  for (const ModeField& field : kModeFields) {
    if (text::SameWord(field.name, name)) return field;
    names.emplace_back(field.name);
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "there is no mode field \"", name, "\"; the fields are ", absl::StrJoin(names, ", ")));
}

}  // namespace

ModePages::ModePages(const Profile& profile, const PageValues& saved)
    : profile_(profile), saved_(profile.mode_defaults) {
  for (const auto& [id, page] : saved) {
    const auto found = saved_.find(id);
    if (found == saved_.end()) continue;
    const Bytes& mask = profile.mode_changeable.at(id);
    for (size_t i = PageHeaderBytes(id); i < std::min(page.size(), mask.size()); ++i) {
      found->second[i] = (found->second[i] & ~mask[i]) | (page[i] & mask[i]);
    }
  }
  RestoreSaved();
}

bool ModePages::Allows(const ModeField& field, uint32_t value) const {
  const absl::string_view name = field.name;
  if (name == kTst.name) return value <= 1;
  if (name == kQam.name) return Contains(profile_.qam_values, value);
  if (name == kQerr.name) return Contains(profile_.qerr_values, value);
  if (name == kUaInterlock.name) return value != 1;
  if (name == kMrie.name) return value != 1 && value <= 6;
  return value <= field.max();
}

PageValues ModePages::Defaults() const {
  PageValues pages = profile_.mode_defaults;
  for (const ModeField& field : kDescriptiveFields) {
    if (field.IsIn(pages)) field.Set(pages, field.Get(current_));
  }
  return pages;
}

std::optional<FieldPointer> ModePages::FindBadField(const PageValues& pages, PageId id) const {
  if (std::optional<FieldPointer> bad = FindBadValue(pages, id)) return bad;
  const std::optional<Clash> clash = FindClash(pages, id);
  if (!clash) return std::nullopt;
  return FieldPointer{false, clash->field.byte, clash->field.top_bit};
}

std::optional<FieldPointer> ModePages::FindBadValue(const PageValues& pages, PageId id) const {
  const Bytes& page = pages.at(id);
  const Bytes& mask = profile_.mode_changeable.at(id);
  for (size_t i = PageHeaderBytes(id); i < page.size(); ++i) {
    const uint8_t fixed_changes = (page[i] ^ current_.at(id)[i]) & ~mask[i];
    if (fixed_changes != 0) {
      return FieldPointer{false, static_cast<uint16_t>(i), std::bit_width(fixed_changes) - 1};
    }
  }
  for (const ModeField& field : kModeFields) {
    if (field.page == id && field.Get(pages) != field.Get(current_) &&
        !Allows(field, field.Get(pages))) {
      return FieldPointer{false, field.byte, field.top_bit};
    }
  }
  return std::nullopt;
}

absl::StatusOr<PageValues> ModePages::With(const NamedValues& values) const {
  PageValues pages = current_;
  for (const auto& [name, value] : values) {
    const absl::StatusOr<ModeField> field = FieldNamed(name);
    if (!field.ok()) return field.status();
    if (value == field->Get(current_)) continue;
    if (field->Get(profile_.mode_changeable) == 0) {
      return absl::InvalidArgumentError(absl::StrCat(
          field->name, " is fixed at ", field->Get(current_), " on profile ", profile_.name));
    }
    if (value <= field->max()) field->Set(pages, value);
    if (value > field->max() || FindBadValue(pages, field->page)) {
      return absl::InvalidArgumentError(
          absl::StrCat(field->name, " cannot be ", value, " on profile ", profile_.name));
    }
  }
  for (const auto& [id, page] : pages) {
    if (const auto clash = FindClash(pages, id)) return absl::InvalidArgumentError(clash->reason);
  }
  return pages;
}

void ModePages::SetFixed(const ModeField& field, uint32_t value) {
  if (!field.IsIn(current_)) return;
  field.Set(current_, value);
  field.Set(saved_, value);
}

void ModePages::SetCurrent(PageValues pages) {
  current_ = std::move(pages);
  control_ = Decode(profile_, current_);
}

void ModePages::SaveCurrent() {
  for (const auto& [id, page] : current_) {
    if (Bit(page[0], 7)) saved_[id] = page;
  }
}

}  // namespace diskfarm::engine
