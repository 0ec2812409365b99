#include "engine/scsi/names.h"

#include <array>

#include "absl/strings/str_format.h"
#include "base/values.h"

namespace diskfarm::engine {
namespace {

struct NamedCode {
  SenseCode code;  // With the key that usually goes with it.
  const char* name;
};

constexpr NamedCode kCodes[] = {
    {Code(0x0'00'00), "NO ADDITIONAL SENSE INFORMATION"},
    {Code(0x1'0B'01), "WARNING - SPECIFIED TEMPERATURE EXCEEDED"},
    {Code(0x1'0C'01), "WRITE ERROR - RECOVERED WITH AUTO REALLOCATION"},
    {Code(0x1'17'01), "RECOVERED DATA WITH RETRIES"},
    {Code(0x1'18'00), "RECOVERED DATA WITH ERROR CORRECTION APPLIED"},
    {Code(0x1'18'02), "RECOVERED DATA - DATA AUTO-REALLOCATED"},
    {Code(0x1'18'05), "RECOVERED DATA - RECOMMEND REASSIGNMENT"},
    {Code(0x1'18'07), "RECOVERED DATA WITH ECC - DATA REWRITTEN"},
    {Code(0x1'5D'00), "FAILURE PREDICTION THRESHOLD EXCEEDED"},
    {Code(0x1'5D'10), "HARDWARE IMPENDING FAILURE GENERAL HARD DRIVE FAILURE"},
    {Code(0x1'5D'14), "HARDWARE IMPENDING FAILURE TOO MANY BLOCK REASSIGNS"},
    {Code(0x1'5D'73), "MEDIA IMPENDING FAILURE ENDURANCE LIMIT MET"},
    {Code(0x1'5D'FF), "FAILURE PREDICTION THRESHOLD EXCEEDED (FALSE)"},
    {Code(0x2'04'00), "LOGICAL UNIT NOT READY, CAUSE NOT REPORTABLE"},
    {Code(0x2'04'01), "LOGICAL UNIT IS IN PROCESS OF BECOMING READY"},
    {Code(0x2'04'02), "LOGICAL UNIT NOT READY, INITIALIZING COMMAND REQUIRED"},
    {Code(0x2'04'03), "LOGICAL UNIT NOT READY, MANUAL INTERVENTION REQUIRED"},
    {Code(0x2'04'04), "LOGICAL UNIT NOT READY, FORMAT IN PROGRESS"},
    {Code(0x2'04'07), "LOGICAL UNIT NOT READY, OPERATION IN PROGRESS"},
    {Code(0x2'04'09), "LOGICAL UNIT NOT READY, SELF-TEST IN PROGRESS"},
    {Code(0x2'04'0A), "LOGICAL UNIT NOT ACCESSIBLE, ASYMMETRIC ACCESS STATE TRANSITION"},
    {Code(0x2'04'0B), "LOGICAL UNIT NOT ACCESSIBLE, TARGET PORT IN STANDBY STATE"},
    {Code(0x2'04'0C), "LOGICAL UNIT NOT ACCESSIBLE, TARGET PORT IN UNAVAILABLE STATE"},
    {Code(0x2'04'11), "LOGICAL UNIT NOT READY, NOTIFY (ENABLE SPINUP) REQUIRED"},
    {Code(0x2'04'12), "LOGICAL UNIT NOT READY, OFFLINE"},
    {Code(0x2'04'14), "LOGICAL UNIT NOT READY, SPACE ALLOCATION IN PROGRESS"},
    {Code(0x2'04'1B), "LOGICAL UNIT NOT READY, SANITIZE IN PROGRESS"},
    {Code(0x2'05'00), "LOGICAL UNIT DOES NOT RESPOND TO SELECTION"},
    {Code(0x2'3A'00), "MEDIUM NOT PRESENT"},
    {Code(0x3'03'00), "PERIPHERAL DEVICE WRITE FAULT"},
    {Code(0x3'0C'00), "WRITE ERROR"},
    {Code(0x3'0C'02), "WRITE ERROR - AUTO REALLOCATION FAILED"},
    {Code(0x3'11'00), "UNRECOVERED READ ERROR"},
    {Code(0x3'11'01), "READ RETRIES EXHAUSTED"},
    {Code(0x3'11'04), "UNRECOVERED READ ERROR - AUTO REALLOCATE FAILED"},
    {Code(0x3'11'14), "READ ERROR - LBA MARKED BAD BY APPLICATION CLIENT"},
    {Code(0x3'14'01), "RECORD NOT FOUND"},
    {Code(0x3'31'00), "MEDIUM FORMAT CORRUPTED"},
    {Code(0x3'31'01), "FORMAT COMMAND FAILED"},
    {Code(0x3'31'03), "SANITIZE COMMAND FAILED"},
    {Code(0x4'02'00), "NO SEEK COMPLETE"},
    {Code(0x4'08'00), "LOGICAL UNIT COMMUNICATION FAILURE"},
    {Code(0x4'08'01), "LOGICAL UNIT COMMUNICATION TIME-OUT"},
    {Code(0x4'15'01), "MECHANICAL POSITIONING ERROR"},
    {Code(0x4'32'00), "NO DEFECT SPARE LOCATION AVAILABLE"},
    {Code(0x4'3E'01), "LOGICAL UNIT FAILURE"},
    {Code(0x4'3E'02), "TIMEOUT ON LOGICAL UNIT"},
    {Code(0x4'3E'03), "LOGICAL UNIT FAILED SELF-TEST"},
    {Code(0x4'44'00), "INTERNAL TARGET FAILURE"},
    {Code(0x4'67'0A), "SET TARGET PORT GROUPS COMMAND FAILED"},
    {Code(0x5'0E'03), "INVALID FIELD IN COMMAND INFORMATION UNIT"},
    {Code(0x5'1A'00), "PARAMETER LIST LENGTH ERROR"},
    {Code(0x5'20'00), "INVALID COMMAND OPERATION CODE"},
    {Code(0x5'21'00), "LOGICAL BLOCK ADDRESS OUT OF RANGE"},
    {Code(0x5'24'00), "INVALID FIELD IN CDB"},
    {Code(0x5'25'00), "LOGICAL UNIT NOT SUPPORTED"},
    {Code(0x5'26'00), "INVALID FIELD IN PARAMETER LIST"},
    {Code(0x5'26'04), "INVALID RELEASE OF PERSISTENT RESERVATION"},
    {Code(0x5'26'06), "TOO MANY TARGET DESCRIPTORS"},
    {Code(0x5'26'07), "UNSUPPORTED TARGET DESCRIPTOR TYPE CODE"},
    {Code(0x5'26'08), "TOO MANY SEGMENT DESCRIPTORS"},
    {Code(0x5'26'09), "UNSUPPORTED SEGMENT DESCRIPTOR TYPE CODE"},
    {Code(0x5'2C'00), "COMMAND SEQUENCE ERROR"},
    {Code(0x5'39'00), "SAVING PARAMETERS NOT SUPPORTED"},
    {Code(0x5'49'00), "INVALID MESSAGE ERROR"},
    {Code(0x5'53'02), "MEDIUM REMOVAL PREVENTED"},
    {Code(0x5'55'03), "INSUFFICIENT RESOURCES"},
    {Code(0x5'55'04), "INSUFFICIENT REGISTRATION RESOURCES"},
    {Code(0x6'28'00), "NOT READY TO READY CHANGE, MEDIUM MAY HAVE CHANGED"},
    {Code(0x6'29'00), "POWER ON, RESET, OR BUS DEVICE RESET OCCURRED"},
    {Code(0x6'29'01), "POWER ON OCCURRED"},
    {Code(0x6'29'02), "SCSI BUS RESET OCCURRED"},
    {Code(0x6'29'03), "BUS DEVICE RESET FUNCTION OCCURRED"},
    {Code(0x6'29'04), "DEVICE INTERNAL RESET"},
    {Code(0x6'29'05), "TRANSCEIVER MODE CHANGED TO SINGLE-ENDED"},
    {Code(0x6'29'06), "TRANSCEIVER MODE CHANGED TO LVD"},
    {Code(0x6'29'07), "I_T NEXUS LOSS OCCURRED"},
    {Code(0x6'2A'00), "PARAMETERS CHANGED"},
    {Code(0x6'2A'01), "MODE PARAMETERS CHANGED"},
    {Code(0x6'2A'02), "LOG PARAMETERS CHANGED"},
    {Code(0x6'2A'03), "RESERVATIONS PREEMPTED"},
    {Code(0x6'2A'04), "RESERVATIONS RELEASED"},
    {Code(0x6'2A'05), "REGISTRATIONS PREEMPTED"},
    {Code(0x6'2A'06), "ASYMMETRIC ACCESS STATE CHANGED"},
    {Code(0x6'2A'07), "IMPLICIT ASYMMETRIC ACCESS STATE TRANSITION FAILED"},
    {Code(0x6'2A'09), "CAPACITY DATA HAS CHANGED"},
    {Code(0x6'2C'07), "PREVIOUS BUSY STATUS"},
    {Code(0x6'2C'08), "PREVIOUS TASK SET FULL STATUS"},
    {Code(0x6'2C'09), "PREVIOUS RESERVATION CONFLICT STATUS"},
    {Code(0x6'2F'00), "COMMANDS CLEARED BY ANOTHER INITIATOR"},
    {Code(0x6'2F'01), "COMMANDS CLEARED BY POWER LOSS NOTIFICATION"},
    {Code(0x6'38'07), "THIN PROVISIONING SOFT THRESHOLD REACHED"},
    {Code(0x6'3F'01), "MICROCODE HAS BEEN CHANGED"},
    {Code(0x6'3F'03), "INQUIRY DATA HAS CHANGED"},
    {Code(0x6'3F'05), "DEVICE IDENTIFIER CHANGED"},
    {Code(0x6'3F'0E), "REPORTED LUNS DATA HAS CHANGED"},
    {Code(0x7'27'00), "WRITE PROTECTED"},
    {Code(0x7'27'07), "SPACE ALLOCATION FAILED WRITE PROTECT"},
    {Code(0xA'08'04), "UNREACHABLE COPY TARGET"},
    {Code(0xA'0D'01), "THIRD PARTY DEVICE FAILURE"},
    {Code(0xA'0D'04), "COPY TARGET DEVICE DATA UNDERRUN"},
    {Code(0xB'10'01), "LOGICAL BLOCK GUARD CHECK FAILED"},
    {Code(0xB'47'00), "SCSI PARITY ERROR"},
    {Code(0xB'47'05), "PROTOCOL SERVICE CRC ERROR"},
    {Code(0xB'48'00), "INITIATOR DETECTED ERROR MESSAGE RECEIVED"},
    {Code(0xB'4B'00), "DATA PHASE ERROR"},
    {Code(0xB'4B'03), "ACK/NAK TIMEOUT"},
    {Code(0xB'4E'00), "OVERLAPPED COMMANDS ATTEMPTED"},
    {Code(0xE'1D'00), "MISCOMPARE DURING VERIFY OPERATION"},
};

}  // namespace

absl::string_view StatusName(Status status) {
  switch (status) {
    case Status::kGood:
      return "GOOD";
    case Status::kCheckCondition:
      return "CHECK CONDITION";
    case Status::kConditionMet:
      return "CONDITION MET";
    case Status::kBusy:
      return "BUSY";
    case Status::kIntermediate:
      return "INTERMEDIATE";
    case Status::kIntermediateConditionMet:
      return "INTERMEDIATE-CONDITION MET";
    case Status::kReservationConflict:
      return "RESERVATION CONFLICT";
    case Status::kTaskSetFull:
      return "TASK SET FULL";
    case Status::kAcaActive:
      return "ACA ACTIVE";
    case Status::kTaskAborted:
      return "TASK ABORTED";
  }
  return "";
}

absl::string_view SenseKeyName(SenseKey key) {
  constexpr std::array<const char*, 16> kNames = {"NO SENSE",
                                                  "RECOVERED ERROR",
                                                  "NOT READY",
                                                  "MEDIUM ERROR",
                                                  "HARDWARE ERROR",
                                                  "ILLEGAL REQUEST",
                                                  "UNIT ATTENTION",
                                                  "DATA PROTECT",
                                                  "BLANK CHECK",
                                                  "VENDOR SPECIFIC",
                                                  "COPY ABORTED",
                                                  "ABORTED COMMAND",
                                                  "",
                                                  "VOLUME OVERFLOW",
                                                  "MISCOMPARE",
                                                  "COMPLETED"};
  const auto index = static_cast<size_t>(key);
  return index < kNames.size() ? kNames[index] : "";
}

std::string AdditionalSenseName(SenseCode code) {
  for (const NamedCode& row : kCodes) {
    if (row.code.asc == code.asc && row.code.ascq == code.ascq) return row.name;
  }
  return absl::StrFormat("ASC %02Xh ASCQ %02Xh", code.asc, code.ascq);
}

std::string FormatCode(SenseCode code) {
  return absl::StrFormat("%02X/%02X/%02X", static_cast<int>(code.key), code.asc, code.ascq);
}

std::optional<SenseCode> SenseCodeNamed(absl::string_view name) {
  const std::string wanted = text::FoldWord(name);
  for (const NamedCode& row : kCodes) {
    if (text::FoldWord(row.name) == wanted) return row.code;
  }
  return std::nullopt;
}

}  // namespace diskfarm::engine
