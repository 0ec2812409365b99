// Builders for the common commands, and readers for their replies.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "diskfarm/v1/commands.pb.h"

namespace diskfarm::scsi {

enum Status : uint32_t {
  kGood = 0x00,
  kCheckCondition = 0x02,
  kConditionMet = 0x04,
  kBusy = 0x08,
  kIntermediate = 0x10,
  kIntermediateConditionMet = 0x14,
  kReservationConflict = 0x18,
  kTaskSetFull = 0x28,
  kAcaActive = 0x30,
  kTaskAborted = 0x40,
};

enum SenseKey : uint32_t {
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

// The service actions of PERSISTENT RESERVE OUT.
enum class Persistent : uint8_t {
  kRegister,
  kReserve,
  kRelease,
  kClear,
  kPreempt,
  kPreemptAndAbort,
  kRegisterIgnoringKey
};

// A command, with setters that chain: Read(0).Tag(7).Ordered().
class Command {
 public:
  // From hexadecimal such as "28 00 00000064 00 0001 00". Throws std::invalid_argument if it is
  // not.
  explicit Command(const std::string& hex, std::string data_out = "");

  Command Tag(uint64_t tag) &&;
  Command With(v1::Attribute attribute) &&;
  Command Ordered() && { return std::move(*this).With(v1::ATTRIBUTE_ORDERED); }
  Command HeadOfQueue() && { return std::move(*this).With(v1::ATTRIBUTE_HEAD_OF_QUEUE); }
  Command Aca() && { return std::move(*this).With(v1::ATTRIBUTE_ACA); }
  Command Untagged() && { return std::move(*this).With(v1::ATTRIBUTE_UNTAGGED); }
  Command Lun(uint32_t lun) &&;
  Command Buffer(uint32_t data_in_length) &&;
  // Sets the big-endian field of `width` bytes at `offset`, or some bits of one byte.
  Command Field(size_t offset, size_t width, uint64_t value) &&;
  Command Bits(size_t offset, uint8_t bits) &&;
  Command Fua() && { return std::move(*this).Bits(1, 0x08); }
  Command Naca() && { return std::move(*this).Bits(proto.cdb().size() - 1, 0x04); }
  Command Linked() && { return std::move(*this).Bits(proto.cdb().size() - 1, 0x01); }

  v1::Command proto;
};

Command TestUnitReady();
Command RequestSense();
Command Inquiry(std::optional<uint8_t> vpd_page = std::nullopt);
Command ReportLuns();
Command ReadCapacity();
// These three use the 10-byte CDB where it fits, and otherwise the 16-byte one.
Command Read(uint64_t lba, uint32_t blocks = 1);
Command Write(uint64_t lba, std::string data, uint32_t block_size = 512);
Command Verify(uint64_t lba, uint32_t blocks = 1);
Command SynchronizeCache();
Command Unmap(uint64_t lba, uint32_t blocks);
Command StartStopUnit(bool start);
// The page comes without block descriptors, after a header of 8 bytes.
Command ModeSense(uint8_t page, uint8_t page_control = 0);
Command ModeSelect(const std::string& page, bool save = false);
Command Reserve();
Command Release();
Command PersistentReserveIn(uint8_t action);
Command PersistentReserveOut(Persistent action, uint64_t key, uint64_t action_key = 0,
                             uint8_t type = 0, bool aptpl = false);

// The big-endian field of a reply; bytes past its end count as zero.
uint64_t FieldOf(const std::string& data, size_t offset, size_t width);

struct Identity {
  std::string vendor;
  std::string product;
  std::string revision;
};
Identity ParseInquiry(const std::string& data);

struct Capacity {
  uint64_t blocks = 0;
  uint32_t block_size = 0;
};
Capacity ParseCapacity(const std::string& data);
// From PERSISTENT RESERVE IN with action 0.
std::vector<uint64_t> ParseKeys(const std::string& data);

// "03/11/00 MEDIUM ERROR: UNRECOVERED READ ERROR, information 100".
std::string Describe(const v1::Sense& sense);
// "GOOD", "CHECK CONDITION: " and its sense, or "aborted without status"; then any rule.
std::string Describe(const v1::CommandResult& result);

}  // namespace diskfarm::scsi
