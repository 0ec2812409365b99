// The rules that can decide what becomes of a command. docs/scsi-rules.md states them by their ids.
#pragma once

#include <cstdint>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace diskfarm::engine {

enum class Rule : uint8_t {
  kNone,

  // Control mode page.
  kBadModeValue,
  kWriteProtect,

  // Admission.
  kTaskSetFull,
  kFullWithoutOwnCommand,
  kOverlappedCommands,
  kInvalidLun,
  kNacaUnsupported,
  kInvalidCommand,
  kNotReady,
  kTooLittleData,

  // Task attributes and reordering.
  kSimpleWaits,
  kOrderedWaits,
  kNewestHeadOfQueueFirst,
  kRestrictedReordering,
  kNoReordering,
  kStorageTakesNoTime,

  // Allegiances.
  kCaBlocks,
  kCaRefusesOthers,
  kAcaBlocks,
  kAcaNeedsAcaAttribute,
  kOneAcaCommand,
  kAcaTakesOnlyFunctions,
  kAcaRefusesOthers,
  kAcaAttributeWithoutAca,

  // QERR.
  kQerrAbortsAllWithAttention,
  kQerrAbortsAllWithStatus,
  kQerrAbortsOwnSet,
  kQerrAbortsOwnInSharedSet,
  kQerrAbortsOwnInOwnSet,

  // Unit attentions, and being busy.
  kUnitAttention,
  kBusy,
  kBusyReportedAsCheck,

  // Task management and resets.
  kAbortTask,
  kAbortTaskSet,
  kClearAca,
  kClearTaskSet,
  kFunctionReportTooShort,
  kResetOrNexusLoss,
  kPowerIsOff,

  // Reservations.
  kAlreadyReserved,
  kReservedForAnother,
  kMakerIsNotReceiver,
  kReceiverCannotReserve,
  kThirdPartyUnsupported,
  kPersistentDuringReserve,
  kReserveBesideKeys,
  kNoPersistentAccess,
  kBadPersistentRequest,
  kWrongKeyToRegister,
  kNotRegistered,
  kAlreadyPersistentlyReserved,
  kReleaseOfWrongType,
  kNobodyToPreempt,
  kPreemptAndAbort,

  // Deferred errors.
  kDeferredError,
  kBlocksAwaitDeferredError,

  // Linked commands and the parallel bus.
  kLinkUnsupported,
  kChainRunsAlone,
  kCommandKeepsBus,
  kCannotDisconnect,
  kBusError,

  // The medium.
  kCopyFails,
  kSanitizeHasFailed,
  kFormatCorrupt,

  // Health.
  kRecoveredError,
  kSelfTest,
  kInformationalException,
  kDriveIsDead,

  // Port groups.
  kTransitionFails,

  // The quirks of docs/reference/profiles.md.
  kNoImmediateFlush,
  kQueueingTurnedOff,
  kCommandRunsAlone,
  kOverlappedFunctionTag,
  kOnlyReadsMove,
  kMicrocodeNeedsIdle,
};

struct RuleWithId {
  Rule rule;
  absl::string_view id;  // Users see it, so it never changes.
};

// Every rule but kNone.
absl::Span<const RuleWithId> AllRules();

// "Q3"; empty for kNone.
absl::string_view RuleId(Rule rule);

}  // namespace diskfarm::engine
