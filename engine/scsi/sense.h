// Sense data: SPC-4, 4.5.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>

#include "base/bytes.h"

namespace diskfarm::engine {

enum class SenseKey : uint8_t {
  kNoSense = 0x0,
  kRecoveredError = 0x1,
  kNotReady = 0x2,
  kMediumError = 0x3,
  kHardwareError = 0x4,
  kIllegalRequest = 0x5,
  kUnitAttention = 0x6,
  kDataProtect = 0x7,
  kCopyAborted = 0xA,
  kAbortedCommand = 0xB,
  kMiscompare = 0xE,
};

struct SenseCode {
  SenseKey key = SenseKey::kNoSense;
  uint8_t asc = 0;
  uint8_t ascq = 0;

  bool operator==(const SenseCode&) const = default;
};

// From 0xKKAAQQ.
constexpr SenseCode Code(uint32_t packed) {
  return {static_cast<SenseKey>(packed >> 16), static_cast<uint8_t>(packed >> 8),
          static_cast<uint8_t>(packed)};
}

inline constexpr SenseCode kNoSense = Code(0x0'00'00);
inline constexpr SenseCode kTemperatureExceeded = Code(0x0'0B'01);
inline constexpr SenseCode kGeneralDriveFailure = Code(0x0'5D'10);
inline constexpr SenseCode kFalseFailurePredicted = Code(0x0'5D'FF);
inline constexpr SenseCode kWriteReassigned = Code(0x1'0C'01);
inline constexpr SenseCode kRecoveredWithRetries = Code(0x1'17'01);
inline constexpr SenseCode kRecoveredAndReassigned = Code(0x1'18'02);
inline constexpr SenseCode kRecoveredNeedsReassignment = Code(0x1'18'05);
inline constexpr SenseCode kRecoveredAndRewritten = Code(0x1'18'07);
inline constexpr SenseCode kBecomingReady = Code(0x2'04'01);
inline constexpr SenseCode kStartRequired = Code(0x2'04'02);
inline constexpr SenseCode kFormatInProgress = Code(0x2'04'04);
inline constexpr SenseCode kOperationInProgress = Code(0x2'04'07);
inline constexpr SenseCode kSelfTestInProgress = Code(0x2'04'09);
inline constexpr SenseCode kPortTransitioning = Code(0x2'04'0A);
inline constexpr SenseCode kPortInStandby = Code(0x2'04'0B);
inline constexpr SenseCode kPortUnavailable = Code(0x2'04'0C);
inline constexpr SenseCode kPortOffline = Code(0x2'04'12);
inline constexpr SenseCode kSanitizeInProgress = Code(0x2'04'1B);
inline constexpr SenseCode kUnitDoesNotRespond = Code(0x2'05'00);
inline constexpr SenseCode kNotReadyFormatCorrupt = Code(0x2'31'00);
inline constexpr SenseCode kMediumNotPresent = Code(0x2'3A'00);
inline constexpr SenseCode kWriteError = Code(0x3'0C'00);
inline constexpr SenseCode kUnrecoveredReadError = Code(0x3'11'00);
inline constexpr SenseCode kMarkedBadByClient = Code(0x3'11'14);
inline constexpr SenseCode kFormatCorrupt = Code(0x3'31'00);
inline constexpr SenseCode kFormatFailed = Code(0x3'31'01);
inline constexpr SenseCode kSanitizeFailed = Code(0x3'31'03);
inline constexpr SenseCode kNoDefectSpare = Code(0x4'32'00);
inline constexpr SenseCode kUnitFailure = Code(0x4'3E'01);
inline constexpr SenseCode kSelfTestFailed = Code(0x4'3E'03);
inline constexpr SenseCode kInternalTargetFailure = Code(0x4'44'00);
inline constexpr SenseCode kSetPortGroupsFailed = Code(0x4'67'0A);
inline constexpr SenseCode kInvalidFieldInCommandUnit = Code(0x5'0E'03);
inline constexpr SenseCode kParameterListLengthError = Code(0x5'1A'00);
inline constexpr SenseCode kInvalidOpcode = Code(0x5'20'00);
inline constexpr SenseCode kLbaOutOfRange = Code(0x5'21'00);
inline constexpr SenseCode kInvalidFieldInCdb = Code(0x5'24'00);
inline constexpr SenseCode kLunNotSupported = Code(0x5'25'00);
inline constexpr SenseCode kInvalidFieldInParameters = Code(0x5'26'00);
inline constexpr SenseCode kInvalidRelease = Code(0x5'26'04);
inline constexpr SenseCode kTooManyTargetDescriptors = Code(0x5'26'06);
inline constexpr SenseCode kUnsupportedTargetDescriptor = Code(0x5'26'07);
inline constexpr SenseCode kTooManySegmentDescriptors = Code(0x5'26'08);
inline constexpr SenseCode kUnsupportedSegmentDescriptor = Code(0x5'26'09);
inline constexpr SenseCode kCommandSequenceError = Code(0x5'2C'00);
inline constexpr SenseCode kInvalidMessage = Code(0x5'49'00);
inline constexpr SenseCode kRemovalPrevented = Code(0x5'53'02);
inline constexpr SenseCode kInsufficientResources = Code(0x5'55'03);
inline constexpr SenseCode kNoRegistrationResources = Code(0x5'55'04);
inline constexpr SenseCode kMediumMayHaveChanged = Code(0x6'28'00);
inline constexpr SenseCode kPowerOnOccurred = Code(0x6'29'01);
inline constexpr SenseCode kBusResetOccurred = Code(0x6'29'02);
inline constexpr SenseCode kDeviceResetOccurred = Code(0x6'29'03);
inline constexpr SenseCode kNexusLossOccurred = Code(0x6'29'07);
inline constexpr SenseCode kModeParametersChanged = Code(0x6'2A'01);
inline constexpr SenseCode kLogParametersChanged = Code(0x6'2A'02);
inline constexpr SenseCode kReservationsPreempted = Code(0x6'2A'03);
inline constexpr SenseCode kReservationsReleased = Code(0x6'2A'04);
inline constexpr SenseCode kRegistrationsPreempted = Code(0x6'2A'05);
inline constexpr SenseCode kAccessStateChanged = Code(0x6'2A'06);
inline constexpr SenseCode kImplicitTransitionFailed = Code(0x6'2A'07);
inline constexpr SenseCode kCapacityChanged = Code(0x6'2A'09);
inline constexpr SenseCode kPreviousBusy = Code(0x6'2C'07);
inline constexpr SenseCode kPreviousTaskSetFull = Code(0x6'2C'08);
inline constexpr SenseCode kPreviousConflict = Code(0x6'2C'09);
inline constexpr SenseCode kClearedByAnotherInitiator = Code(0x6'2F'00);
inline constexpr SenseCode kMicrocodeChanged = Code(0x6'3F'01);
inline constexpr SenseCode kDeviceIdentifierChanged = Code(0x6'3F'05);
inline constexpr SenseCode kReportedLunsChanged = Code(0x6'3F'0E);
inline constexpr SenseCode kWriteProtected = Code(0x7'27'00);
inline constexpr SenseCode kSpaceAllocationFailed = Code(0x7'27'07);
inline constexpr SenseCode kCopyFailed = Code(0xA'00'00);
inline constexpr SenseCode kUnreachableCopyTarget = Code(0xA'08'04);
inline constexpr SenseCode kThirdPartyDeviceFailure = Code(0xA'0D'01);
inline constexpr SenseCode kCopyDataUnderrun = Code(0xA'0D'04);
inline constexpr SenseCode kParityError = Code(0xB'47'00);
inline constexpr SenseCode kProtocolCrcError = Code(0xB'47'05);
inline constexpr SenseCode kInitiatorDetectedError = Code(0xB'48'00);
inline constexpr SenseCode kDataPhaseError = Code(0xB'4B'00);
inline constexpr SenseCode kOverlappedCommands = Code(0xB'4E'00);
inline constexpr SenseCode kMiscompareDuringVerify = Code(0xE'1D'00);

constexpr SenseCode FailurePredicted(uint8_t ascq) { return {SenseKey::kNoSense, 0x5D, ascq}; }
// A warning or a predicted failure, whose key only says how it is reported.
constexpr bool IsInformationalException(SenseCode code) {
  return code.asc == 0x0B || code.asc == 0x5D;
}

// Where the bad field of an ILLEGAL REQUEST begins.
struct FieldPointer {
  bool in_cdb = true;
  uint16_t byte = 0;
  std::optional<uint8_t> bit;

  bool operator==(const FieldPointer&) const = default;
};

// Where an EXTENDED COPY failed, and what the unit at fault would have told an initiator.
struct CopyFailure {
  // As the forwarded sense data descriptor numbers them.
  enum class Side : uint8_t { kNeither = 0, kSource = 1, kDestination = 2 };

  uint16_t segment = 0;  // From zero.
  Side side = Side::kNeither;
  SenseCode code;
  std::optional<uint64_t> information;

  bool operator==(const CopyFailure&) const = default;
};

struct Sense {
  SenseCode code;
  bool deferred = false;
  std::optional<uint64_t> information;
  std::optional<FieldPointer> field;
  std::optional<uint16_t> progress;  // In 65,536ths.
  std::optional<CopyFailure> copy;
  bool from_storage =
      false;  // The host's storage has failed, and no fault. It is not in the bytes.

  bool operator==(const Sense&) const = default;
};

Sense BadCdbField(size_t byte, std::optional<uint8_t> bit = std::nullopt);
Sense BadParameter(size_t byte, std::optional<uint8_t> bit = std::nullopt);

enum class SenseFormat { kFixed, kDescriptor };

inline constexpr size_t kFixedSenseBytes = 18;

// The fixed format is padded to `fixed_bytes`, and has no room for an INFORMATION above 2^32 - 1.
Bytes EncodeSense(const Sense& sense, SenseFormat format, size_t fixed_bytes = kFixedSenseBytes);

// Reads either format, but for a copy's failure; nothing if `data` is not sense data.
std::optional<Sense> DecodeSense(ByteView data);

}  // namespace diskfarm::engine
