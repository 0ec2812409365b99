#include "engine/scsi/rule.h"

#include "base/require.h"

namespace diskfarm::engine {
namespace {

constexpr RuleWithId kRules[] = {
    {Rule::kBadModeValue, "C2"},
    {Rule::kWriteProtect, "C5"},
    {Rule::kTaskSetFull, "Q1"},
    {Rule::kFullWithoutOwnCommand, "Q2"},
    {Rule::kOverlappedCommands, "Q3"},
    {Rule::kInvalidLun, "Q5"},
    {Rule::kNacaUnsupported, "Q6"},
    {Rule::kInvalidCommand, "Q7"},
    {Rule::kNotReady, "Q8"},
    {Rule::kTooLittleData, "Q9"},
    {Rule::kSimpleWaits, "O1"},
    {Rule::kOrderedWaits, "O2"},
    {Rule::kNewestHeadOfQueueFirst, "O3"},
    {Rule::kRestrictedReordering, "O5"},
    {Rule::kNoReordering, "O7"},
    {Rule::kStorageTakesNoTime, "O8"},
    {Rule::kCaBlocks, "CA2"},
    {Rule::kCaRefusesOthers, "CA4"},
    {Rule::kAcaBlocks, "ACA2"},
    {Rule::kAcaNeedsAcaAttribute, "ACA3"},
    {Rule::kOneAcaCommand, "ACA4"},
    {Rule::kAcaTakesOnlyFunctions, "ACA5"},
    {Rule::kAcaRefusesOthers, "ACA6"},
    {Rule::kAcaAttributeWithoutAca, "ACA8"},
    {Rule::kQerrAbortsAllWithAttention, "E3"},
    {Rule::kQerrAbortsAllWithStatus, "E4"},
    {Rule::kQerrAbortsOwnSet, "E5"},
    {Rule::kQerrAbortsOwnInSharedSet, "E6"},
    {Rule::kQerrAbortsOwnInOwnSet, "E7"},
    {Rule::kUnitAttention, "UA3"},
    {Rule::kBusy, "B1"},
    {Rule::kBusyReportedAsCheck, "B2"},
    {Rule::kAbortTask, "T1"},
    {Rule::kAbortTaskSet, "T2"},
    {Rule::kClearAca, "T3"},
    {Rule::kClearTaskSet, "T4"},
    {Rule::kFunctionReportTooShort, "T13"},
    {Rule::kResetOrNexusLoss, "X2"},
    {Rule::kPowerIsOff, "X12"},
    {Rule::kAlreadyReserved, "R1"},
    {Rule::kReservedForAnother, "R3"},
    {Rule::kMakerIsNotReceiver, "R4"},
    {Rule::kReceiverCannotReserve, "R5"},
    {Rule::kThirdPartyUnsupported, "R7"},
    {Rule::kPersistentDuringReserve, "R8"},
    {Rule::kReserveBesideKeys, "R9"},
    {Rule::kNoPersistentAccess, "PR1"},
    {Rule::kBadPersistentRequest, "PR3"},
    {Rule::kWrongKeyToRegister, "PR4"},
    {Rule::kNotRegistered, "PR5"},
    {Rule::kAlreadyPersistentlyReserved, "PR6"},
    {Rule::kReleaseOfWrongType, "PR7"},
    {Rule::kNobodyToPreempt, "PR12"},
    {Rule::kPreemptAndAbort, "PR13"},
    {Rule::kDeferredError, "D2"},
    {Rule::kBlocksAwaitDeferredError, "D4"},
    {Rule::kLinkUnsupported, "L1"},
    {Rule::kChainRunsAlone, "L3"},
    {Rule::kCommandKeepsBus, "L5"},
    {Rule::kCannotDisconnect, "L6"},
    {Rule::kBusError, "L7"},
    {Rule::kCopyFails, "M2"},
    {Rule::kSanitizeHasFailed, "M3"},
    {Rule::kFormatCorrupt, "M4"},
    {Rule::kRecoveredError, "H4"},
    {Rule::kSelfTest, "H5"},
    {Rule::kInformationalException, "H8"},
    {Rule::kDriveIsDead, "H10"},
    {Rule::kTransitionFails, "G4"},
    {Rule::kNoImmediateFlush, "HIT9"},
    {Rule::kQueueingTurnedOff, "IBM6"},
    {Rule::kCommandRunsAlone, "IBM7"},
    {Rule::kOverlappedFunctionTag, "FUJ2"},
    {Rule::kOnlyReadsMove, "FUJ10"},
    {Rule::kMicrocodeNeedsIdle, "FUJ11"},
};

}  // namespace

absl::Span<const RuleWithId> AllRules() { return kRules; }

absl::string_view RuleId(Rule rule) {
  if (rule == Rule::kNone) return "";
  for (const RuleWithId& row : kRules) {
    if (row.rule == rule) return row.id;
  }
  Require(false, "every rule has an id");
  return "";
}

}  // namespace diskfarm::engine
