#include "absl/strings/str_cat.h"
#include "command.h"
#include "diskfarm/v1/controls.pb.h"
#include "proto/text/values.h"

namespace diskfarm::cli {
namespace {

void PrintMode(const v1::Mode& mode) {
  Table rows = {{"FIELD", "VALUE", "SAVED", "DEFAULT", "CHANGEABLE"}};
  for (const v1::ModeField& it : mode.fields()) {
    rows.push_back({it.name(), absl::StrCat(it.value()), absl::StrCat(it.saved()),
                    absl::StrCat(it.default_value()), it.changeable() ? "yes" : "no"});
  }
  PrintTable(rows);
}

void PrintTime(const v1::AdvanceClockResponse& clock) {
  PrintLine("The clock is at " + text::FormatDuration(clock.now()));
}

}  // namespace

void AddControlCommands(Commands& commands) {
  const Argument disk = DiskArgument();
  commands.insert(
      commands.end(),
      {
          {"mode get",
           "Show a disk's mode fields",
           "db",
           Fills<v1::GetModeRequest>(),
           {disk},
           Send(PrintMode)},
          {"mode set",
           "Set mode fields by name",
           "db qerr=1 tas=1",
           Fills<v1::SetModeRequest>(),
           {disk,
            {"FIELD=VALUE...", "values", "The fields"},
            {"--save", "save", "Keep the values over a reset and a restart"}},
           Send(PrintMode)},
          {"disk condition",
           "Make a disk busy, not ready, or ready again",
           "db busy --duration 5s",
           Fills<v1::SetConditionRequest>(),
           {disk,
            {"CONDITION", "condition", "ready, busy, starting, formatting or stopped"},
            {"--duration", "duration", "For how long (until it is made ready)"}},
           SendQuietly},
          {"disk reorder",
           "Make SIMPLE commands overtake each other",
           "db --group 8 --seed 7",
           Fills<v1::SetReorderingRequest>(),
           {disk,
            {"--group", "reordering.group", "How many are gathered; without it, reordering ends"},
            {"--seed", "reordering.seed", "The seed of their order (0)"},
            {"--patience", "reordering.patience",
             "How long the first waits for the others (10ms)"}},
           SendQuietly},
          {"disk clean",
           "Leave a disk with its data and no faults, tasks, reservations or attentions",
           "db",
           Fills<v1::CleanDiskRequest>(),
           {disk},
           SendQuietly},
          {"event attention",
           "Raise a unit attention",
           "db 28/00",
           Fills<v1::RaiseUnitAttentionRequest>(),
           {disk,
            {"CODE", "sense", "ASC/ASCQ, or a name"},
            {"--initiator", "initiator", "Only for this initiator"}},
           SendQuietly},
          {"event reset",
           "Reset a disk",
           "db hard",
           Fills<v1::ResetDiskRequest>(),
           {disk, {"[KIND]", "kind", "logical-unit, target, hard or power-on"}},
           SendQuietly},
          {"event smart",
           "Make a disk predict its failure",
           "db",
           Fills<v1::PredictFailureRequest>(),
           {disk},
           SendQuietly},
          {"clock advance",
           "Move a disk's manual clock",
           "db 30s",
           Fills<v1::AdvanceClockRequest>(),
           {disk, {"DURATION", "duration", "How far"}},
           Send(PrintTime)},
      });
}

}  // namespace diskfarm::cli
