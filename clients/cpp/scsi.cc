#include "diskfarm/scsi.h"

#include <stdexcept>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "proto/text/values.h"

namespace diskfarm::scsi {
namespace {

std::string Big(size_t width, uint64_t value) {
  std::string bytes(width, '\0');
  for (size_t i = width; i-- > 0; value >>= 8) bytes[i] = static_cast<char>(value);
  return bytes;
}

// `opcode` is that of the 10-byte form.
Command OnBlocks(uint8_t opcode, uint64_t lba, uint64_t blocks, std::string data = "") {
  if (lba <= UINT32_MAX && blocks <= UINT16_MAX) {
    return Command(std::string(20, '0'), std::move(data))
        .Field(0, 1, opcode)
        .Field(2, 4, lba)
        .Field(7, 2, blocks);
  }
  return Command(std::string(32, '0'), std::move(data))
      .Field(0, 1, opcode + 0x60)
      .Field(2, 8, lba)
      .Field(10, 4, blocks);
}

}  // namespace

Command::Command(const std::string& hex, std::string data_out) {
  absl::StatusOr<std::string> cdb = text::ParseHex(hex);
  if (!cdb.ok()) throw std::invalid_argument(std::string(cdb.status().message()));
  proto.set_cdb(*std::move(cdb));
  proto.set_data_out(std::move(data_out));
}

Command Command::Tag(uint64_t tag) && {
  proto.set_tag(tag);
  return std::move(*this);
}

Command Command::With(v1::Attribute attribute) && {
  proto.set_attribute(attribute);
  return std::move(*this);
}

Command Command::Lun(uint32_t lun) && {
  proto.set_lun(lun);
  return std::move(*this);
}

Command Command::Buffer(uint32_t data_in_length) && {
  proto.set_data_in_length(data_in_length);
  return std::move(*this);
}

Command Command::Field(size_t offset, size_t width, uint64_t value) && {
  proto.mutable_cdb()->replace(offset, width, Big(width, value));
  return std::move(*this);
}

Command Command::Bits(size_t offset, uint8_t bits) && {
  return std::move(*this).Field(offset, 1, FieldOf(proto.cdb(), offset, 1) | bits);
}

Command TestUnitReady() { return Command("00 000000 00 00"); }
Command RequestSense() { return Command("03 000000 FC 00"); }
Command Inquiry(std::optional<uint8_t> vpd_page) {
  return Command("12 00 00 00FF 00").Field(1, 2, vpd_page ? 0x100 | *vpd_page : 0);
}
Command ReportLuns() { return Command("A0 00 00 000000 00020008 00 00"); }
Command ReadCapacity() { return Command("9E 10 0000000000000000 00000020 00 00"); }
Command Read(uint64_t lba, uint32_t blocks) { return OnBlocks(0x28, lba, blocks); }
Command Verify(uint64_t lba, uint32_t blocks) { return OnBlocks(0x2F, lba, blocks); }
Command SynchronizeCache() { return OnBlocks(0x35, 0, 0); }
Command StartStopUnit(bool start) { return Command("1B 00 00 00 00 00").Bits(4, start ? 1 : 0); }
Command Reserve() { return Command("16 00 00 0000 00"); }
Command Release() { return Command("17 00 00 0000 00"); }
Command PersistentReserveIn(uint8_t action) {
  return Command("5E 00 0000000000 FFFF 00").Bits(1, action);
}

Command Write(uint64_t lba, std::string data, uint32_t block_size) {
  if (data.size() % block_size != 0)
    throw std::invalid_argument("a write's data must be whole blocks");
  const uint64_t blocks = data.size() / block_size;
  return OnBlocks(0x2A, lba, blocks, std::move(data));
}

Command Unmap(uint64_t lba, uint32_t blocks) {
  return Command("42 00 00000000 00 0018 00",
                 Big(2, 22) + Big(2, 16) + Big(4, 0) + Big(8, lba) + Big(4, blocks) + Big(4, 0));
}

Command ModeSense(uint8_t page, uint8_t page_control) {
  return Command("5A 08 00 00 000000 1000 00").Bits(2, page_control << 6 | page);
}

Command ModeSelect(const std::string& page, bool save) {
  return Command("55 10 0000000000 0000 00", Big(8, 0) + page)
      .Bits(1, save ? 1 : 0)
      .Field(7, 2, 8 + page.size());
}

Command PersistentReserveOut(Persistent action, uint64_t key, uint64_t action_key, uint8_t type,
                             bool aptpl) {
  return Command("5F 00 00 0000 00000018 00",
                 Big(8, key) + Big(8, action_key) + Big(5, aptpl ? 1 : 0) + Big(3, 0))
      .Bits(1, static_cast<uint8_t>(action))
      .Bits(2, type);
}

uint64_t FieldOf(const std::string& data, size_t offset, size_t width) {
  uint64_t value = 0;
  for (size_t at = offset; at < offset + width; ++at)
    value = value << 8 | (at < data.size() ? static_cast<uint8_t>(data[at]) : 0);
  return value;
}

Identity ParseInquiry(const std::string& data) {
  const auto text = [&](size_t offset, size_t width) {
    return std::string(absl::StripAsciiWhitespace(absl::ClippedSubstr(data, offset, width)));
  };
  return {text(8, 8), text(16, 16), text(32, 4)};
}

Capacity ParseCapacity(const std::string& data) {
  const size_t width = data.size() == 8 ? 4 : 8;
  return {FieldOf(data, 0, width) + 1, static_cast<uint32_t>(FieldOf(data, width, 4))};
}

std::vector<uint64_t> ParseKeys(const std::string& data) {
  std::vector<uint64_t> keys;
  for (size_t at = 8; at + 8 <= data.size(); at += 8) keys.push_back(FieldOf(data, at, 8));
  return keys;
}

std::string Describe(const v1::Sense& sense) {
  std::string text = absl::StrFormat("%02X/%02X/%02X %s: %s", sense.key(), sense.asc(),
                                     sense.ascq(), sense.key_name(), sense.name());
  if (sense.deferred()) text += ", deferred";
  if (sense.has_information()) absl::StrAppend(&text, ", information ", sense.information());
  if (sense.has_field_byte()) absl::StrAppend(&text, ", at byte ", sense.field_byte());
  if (sense.has_field_bit()) absl::StrAppend(&text, " bit ", sense.field_bit());
  if (sense.has_field_byte())
    text += sense.field_in_cdb() ? " of the CDB" : " of the parameter list";
  if (sense.has_progress()) absl::StrAppend(&text, ", ", sense.progress() * 100 / 65536, "% done");
  return text;
}

std::string Describe(const v1::CommandResult& result) {
  std::string text = result.aborted() ? "aborted without status" : result.status_name();
  if (result.has_sense()) absl::StrAppend(&text, ": ", Describe(result.sense()));
  if (!result.rule().empty()) absl::StrAppend(&text, " (rule ", result.rule(), ")");
  return text;
}

}  // namespace diskfarm::scsi
