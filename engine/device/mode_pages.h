#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "engine/profiles/profile.h"
#include "engine/scsi/sense.h"

namespace diskfarm::engine {

enum class Qerr { kContinue = 0, kAbortAll = 1, kAbortOwn = 3 };
enum class Reordering { kRestricted, kUnrestricted, kNone };

// The current mode values that change how a unit behaves, decoded.
struct Control {
  bool task_set_per_nexus = false;
  bool tmf_only = false;
  bool descriptor_sense = false;
  Reordering reordering = Reordering::kRestricted;
  bool no_attention_on_release = false;
  Qerr qerr = Qerr::kContinue;
  bool queueing_disabled = false;
  bool report_a_check = false;
  bool attentions_stay = false;      // UA9: reporting one does not clear it.
  bool attention_on_status = false;  // UA10: BUSY and its like raise one.
  bool write_protect = false;
  bool task_aborted_status = false;
  uint16_t busy_timeout = 0;
  bool write_cache = false;
  bool reassigns_on_write = false;  // H4, as are the next three.
  bool reassigns_on_read = false;
  bool reports_recovery = false;
  bool stops_at_recovery = false;
};

// Mode values by the names of kModeFields.
using NamedValues = std::map<std::string, uint32_t>;

// One copy of the current and saved values, shared by all nexuses (C1).
class ModePages {
 public:
  // Saved pages that no longer fit the profile keep only their changeable bits.
  ModePages(const Profile& profile, const PageValues& saved);

  const Control& control() const { return control_; }
  const PageValues& current() const { return current_; }
  const PageValues& saved() const { return saved_; }
  PageValues Defaults() const;

  // C2: where page `id` of `pages` changes a fixed bit, or holds a reserved value or two that
  // clash.
  std::optional<FieldPointer> FindBadField(const PageValues& pages, PageId id) const;

  // The current pages with `values` set. An error names the field and the reason.
  absl::StatusOr<PageValues> With(const NamedValues& values) const;

  // `pages` must have passed FindBadField().
  void SetCurrent(PageValues pages);
  void SaveCurrent();
  // For one of kDescriptiveFields. It does nothing if the profile lacks the page.
  void SetFixed(const ModeField& field, uint32_t value);
  void RestoreSaved() { SetCurrent(saved_); }

 private:
  std::optional<FieldPointer> FindBadValue(const PageValues& pages, PageId id) const;
  bool Allows(const ModeField& field, uint32_t value) const;

  const Profile& profile_;
  PageValues current_;
  PageValues saved_;
  Control control_;
};

}  // namespace diskfarm::engine
