// Protocol data units: RFC 7143, section 11.
#pragma once

#include <isa-l/crc.h>

#include <array>
#include <cstdint>

#include "base/bytes.h"

namespace diskfarm::iscsi {

enum class Opcode : uint8_t {
  kNopOut = 0x00,
  kCommand = 0x01,
  kFunction = 0x02,
  kLogin = 0x03,
  kText = 0x04,
  kDataOut = 0x05,
  kLogout = 0x06,
  kNopIn = 0x20,
  kResponse = 0x21,
  kFunctionResponse = 0x22,
  kLoginResponse = 0x23,
  kTextResponse = 0x24,
  kDataIn = 0x25,
  kLogoutResponse = 0x26,
  kReadyToTransfer = 0x31,
  kAsyncMessage = 0x32,
  kReject = 0x3F,
};

// 11.17.1.
enum class RejectReason : uint8_t {
  kDataDigest = 0x02,
  kProtocolError = 0x04,
  kNotSupported = 0x05,
  kInvalidField = 0x09
};

// Where the four-byte fields of a header are. Several share a place, in PDUs of different kinds.
enum class Field : uint8_t {
  kTaskTag = 16,
  kTransferTag = 20,
  kExpectedLength = 20,
  kReferencedTag = 20,
  kCmdSn = 24,
  kStatSn = 24,
  kExpCmdSn = 28,
  kMaxCmdSn = 32,
  kRefCmdSn = 32,
  kDataSn = 36,  // Also R2TSN and ExpDataSN.
  kOffset = 40,
  kResidual = 44,
  kDesiredLength = 44,
};

inline constexpr size_t kHeaderBytes = 48;
inline constexpr size_t kDigestBytes = 4;
inline constexpr uint32_t kNoTag = 0xFFFF'FFFF;

// Bits of byte 1.
inline constexpr uint8_t kFinal = 0x80;
inline constexpr uint8_t kContinues = 0x40;  // Login and text.
inline constexpr uint8_t kReads = 0x40;      // Command.
inline constexpr uint8_t kWrites = 0x20;
inline constexpr uint8_t kOverflow = 0x04;  // Response and Data-In.
inline constexpr uint8_t kUnderflow = 0x02;
inline constexpr uint8_t kHasStatus = 0x01;

// The basic header segment.
struct Header {
  Header() = default;
  Header(Opcode opcode, uint8_t flags, uint32_t task_tag)
      : bytes{static_cast<uint8_t>(opcode), flags} {
    Set(Field::kTaskTag, task_tag);
  }

  Opcode opcode() const { return static_cast<Opcode>(bytes[0] & 0x3F); }
  bool immediate() const { return (bytes[0] & 0x40) != 0; }
  uint8_t flags() const { return bytes[1]; }
  bool Has(uint8_t flag) const { return (flags() & flag) != 0; }
  size_t extra_header_bytes() const { return size_t{bytes[4]} * 4; }
  size_t data_bytes() const { return LoadBig(bytes, 5, 3); }
  uint64_t lun() const { return LoadBig(bytes, 8, 8); }
  uint32_t task_tag() const { return Get(Field::kTaskTag); }
  uint32_t Get(Field field) const { return LoadBig(bytes, static_cast<size_t>(field), 4); }

  Header& Set(Field field, uint32_t value) {
    StoreBig(bytes, static_cast<size_t>(field), 4, value);
    return *this;
  }
  Header& SetLun(uint64_t lun) {
    StoreBig(bytes, 8, 8, lun);
    return *this;
  }

  std::array<uint8_t, kHeaderBytes> bytes{};
};

// Its views last until the call that is given it returns.
struct Pdu {
  Header header;
  ByteView extra_headers;
  ByteView data;
  bool data_is_intact = true;  // By its digest.
};

constexpr size_t Padded(size_t bytes) { return (bytes + 3) / 4 * 4; }

// CRC32C of `bytes` and their padding, in the order of the wire (13.1).
inline std::array<uint8_t, kDigestBytes> Digest(ByteView bytes) {
  std::array<uint8_t, 3> zeros{};
  uint32_t crc =
      crc32_iscsi(const_cast<uint8_t*>(bytes.data()), static_cast<int>(bytes.size()), UINT32_MAX);
  crc = ~crc32_iscsi(zeros.data(), static_cast<int>(Padded(bytes.size()) - bytes.size()), crc);
  return {static_cast<uint8_t>(crc), static_cast<uint8_t>(crc >> 8),
          static_cast<uint8_t>(crc >> 16), static_cast<uint8_t>(crc >> 24)};
}

}  // namespace diskfarm::iscsi
