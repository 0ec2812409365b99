// read, write, flush, inquiry and capacity. Each is a SCSI command, so faults apply.
#include <unistd.h>

#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "base/files.h"
#include "diskfarm/disk.h"
#include "proto/methods.h"
#include "proto/text/fields.h"
#include "verbs.h"

namespace diskfarm::cli {
namespace {

constexpr const char* kLba = "[LBA]";
constexpr const char* kDataFile = "[FILE]";
constexpr uint8_t kSerialPage = 0x80;

struct Blocks {
  uint64_t first = 0;
  std::optional<uint64_t> count;  // Unset if only the first was given.
  uint32_t size = 0;
};

std::string BlocksInWords(uint64_t count, uint32_t size) {
  return absl::StrCat(count, count == 1 ? " block of " : " blocks of ", size, " bytes");
}

absl::StatusOr<Blocks> ParseBlocks(const std::string& typed) {
  v1::Fault holder;
  DISKFARM_RETURN_IF_ERROR(text::SetField(holder, "lba", typed));
  const v1::BlockRange& range = holder.lba();
  if (range.last() < range.first())
    return absl::InvalidArgumentError("the last block comes before the first");
  if (text::ParseNumber(typed).ok()) return Blocks{range.first()};
  return Blocks{range.first(), std::min(range.last() - range.first(), UINT64_MAX - 1) + 1};
}

absl::StatusOr<Blocks> ChosenBlocks(const Invocation& call) {
  if (!call.Has(kLba))
    return absl::InvalidArgumentError("LBA: is needed: a block, or a range such as 100-107");
  Blocks blocks;
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, kLba, blocks, ParseBlocks));
  if (blocks.count && call.Has("--blocks"))
    return absl::InvalidArgumentError("--blocks: cannot be given beside a range");
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--blocks", blocks.count, NumberFrom(1, UINT32_MAX)));
  DISKFARM_ASSIGN_OR_RETURN(const Disk disk,
                            Disk::Open(call.client, call.request<v1::RunCommandRequest>().disk()));
  blocks.size = disk.info().block_size();
  if (blocks.count.value_or(1) <= kMaxDataBytes / blocks.size) return blocks;
  return absl::InvalidArgumentError(absl::StrCat(
      call.AsTyped(call.Has("--blocks") ? "--blocks" : kLba), ": one command moves at most ",
      BlocksInWords(kMaxDataBytes / blocks.size, blocks.size),
      "; for more, see: diskfarm disk import and export"));
}

scsi::Command WithFua(const Invocation& call, scsi::Command command) {
  return call.Has("--fua") ? std::move(command).Fua() : std::move(command);
}

absl::Status ReadBlocks(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const Blocks blocks, ChosenBlocks(call));
  const std::string path = call.Value("--save");
  if (path == "-" && call.json)
    return absl::InvalidArgumentError("--save: cannot share standard output with --json");
  const uint64_t count = blocks.count.value_or(1);
  DISKFARM_ASSIGN_OR_RETURN(const v1::CommandResult result,
                            SendAsHost(call, WithFua(call, scsi::Read(blocks.first, count))));
  if (path == "-" && !HasWorked(result)) {
    PrintNote(scsi::Describe(result));  // What follows in a pipe would take it for data.
    call.exit_code = 1;
    return absl::OkStatus();
  }
  Conclude(call, result, {});
  if (!HasWorked(result)) return absl::OkStatus();
  if (result.data().size() < count * blocks.size) {
    PrintNote(absl::StrCat("diskfarm: a short read: ", result.data().size(), " of ",
                           count * blocks.size, " bytes have come"));
    call.exit_code = 1;
  }
  if (path == "-") {
    std::cout << result.data();
  } else if (call.Has("--save")) {
    return text::ReplaceFile(path, result.data());
  } else if (!call.json) {
    PrintHexDump(result.data());
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> ParseByte(absl::string_view typed) {
  absl::StatusOr<uint64_t> byte = text::ParseNumber(typed, 0, UINT8_MAX);
  return byte.ok() ? byte : text::IsNot(typed, "a byte, such as 0, 255 or 0xFF");
}

absl::StatusOr<std::string> DataToWrite(const Invocation& call, const Blocks& blocks) {
  if (call.Has("--fill")) {
    if (call.Has(kDataFile))
      return absl::InvalidArgumentError("--fill: cannot be given beside a file");
    uint64_t byte = 0;
    DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--fill", byte, ParseByte));
    return std::string(blocks.count.value_or(1) * blocks.size, static_cast<char>(byte));
  }
  if (!call.Has(kDataFile) && isatty(STDIN_FILENO) != 0)
    return absl::InvalidArgumentError("give the data as a FILE, through a pipe, or with --fill");
  const std::string path = call.Has(kDataFile) ? call.Value(kDataFile) : "-";
  const std::string source = path == "-" ? "standard input" : path;
  DISKFARM_ASSIGN_OR_RETURN(std::string data, text::ReadFile(path, kMaxDataBytes));
  if (data.empty()) return absl::InvalidArgumentError(source + " is empty");
  const uint64_t count = blocks.count.value_or((data.size() + blocks.size - 1) / blocks.size);
  const uint64_t needed = count * blocks.size;
  if (data.size() < needed && call.Has("--pad")) data.resize(needed);
  if (data.size() == needed) return data;
  return absl::InvalidArgumentError(absl::StrCat(
      source, " has ", data.size(), " bytes, and a write of ", BlocksInWords(count, blocks.size),
      " takes ", needed, data.size() < needed ? "; --pad adds zeros" : ""));
}

absl::Status WriteBlocks(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const Blocks blocks, ChosenBlocks(call));
  DISKFARM_ASSIGN_OR_RETURN(const std::string data, DataToWrite(call, blocks));
  DISKFARM_ASSIGN_OR_RETURN(
      const v1::CommandResult result,
      SendAsHost(call, WithFua(call, scsi::Write(blocks.first, data, blocks.size))));
  Conclude(call, result,
           {{absl::StrCat("Wrote ", BlocksInWords(data.size() / blocks.size, blocks.size), " at ",
                          blocks.first)}});
  return absl::OkStatus();
}

absl::Status Flush(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(const v1::CommandResult result,
                            SendAsHost(call, scsi::SynchronizeCache()));
  Conclude(call, result, {{"Flushed"}});
  return absl::OkStatus();
}

absl::StatusOr<uint8_t> ParsePage(absl::string_view typed) {
  constexpr std::pair<const char*, uint8_t> kPages[] = {
      {"supported", 0x00}, {"serial", kSerialPage},   {"identification", 0x83},
      {"limits", 0xB0},    {"characteristics", 0xB1}, {"provisioning", 0xB2}};
  std::string names;
  for (const auto& [name, page] : kPages) {
    if (text::SameWord(name, typed)) return page;
    absl::StrAppend(&names, name, ", ");
  }
  const std::string code = text::ParseHex(typed).value_or("");
  if (code.size() == 1) return static_cast<uint8_t>(code[0]);
  return text::IsNot(typed, "one of the pages " + names + "or a code in hexadecimal, such as 0x83");
}

absl::Status Inquire(Invocation& call) {
  std::optional<uint8_t> page;
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--page", page, ParsePage));
  // A page may be longer, but SCSI-2 has only this one byte for the allocation length.
  scsi::Command command = scsi::Inquiry(page);
  DISKFARM_ASSIGN_OR_RETURN(v1::CommandResult result, SendAsHost(call, command));
  if (const uint64_t whole = 4 + scsi::FieldOf(result.data(), 2, 2);
      page && HasWorked(result) && whole > result.data().size()) {
    DISKFARM_ASSIGN_OR_RETURN(
        result,
        SendAsHost(call, std::move(command).Field(3, 2, std::min<uint64_t>(whole, UINT16_MAX))));
  }
  if (!page) {
    const scsi::Identity drive = scsi::ParseInquiry(result.data());
    const bool removable = scsi::FieldOf(result.data(), 1, 1) >= 0x80;
    Conclude(call, result,
             {{"vendor", drive.vendor},
              {"product", drive.product},
              {"revision", drive.revision},
              {"removable", removable ? "yes" : "no"}},
             {{"vendor", drive.vendor},
              {"product", drive.product},
              {"revision", drive.revision},
              {"removable", removable}});
  } else if (page == kSerialPage) {
    const std::string serial(absl::StripAsciiWhitespace(absl::ClippedSubstr(result.data(), 4)));
    Conclude(call, result, {{"serial", serial}}, {{"serial", serial}});
  } else {
    Conclude(call, result, {});
    if (!call.json) PrintHexDump(result.data());
  }
  return absl::OkStatus();
}

absl::Status ReadCapacity(Invocation& call) {
  DISKFARM_ASSIGN_OR_RETURN(v1::CommandResult result, SendAsHost(call, scsi::ReadCapacity()));
  if (result.sense().key() ==
      scsi::kIllegalRequest) {  // Older drives have only READ CAPACITY (10).
    DISKFARM_ASSIGN_OR_RETURN(result, SendAsHost(call, scsi::Command("25 00 00000000 0000 00 00")));
  }
  const scsi::Capacity capacity = scsi::ParseCapacity(result.data());
  const uint64_t bytes = capacity.blocks * capacity.block_size;
  const uint64_t physical = uint64_t{capacity.block_size}
                            << (scsi::FieldOf(result.data(), 13, 1) & 0x0F);
  Conclude(
      call, result,
      {{absl::StrCat(
          text::FormatSize(bytes), " (", BlocksInWords(capacity.blocks, capacity.block_size),
          physical == capacity.block_size ? "" : absl::StrCat(", physically ", physical), ")")}},
      {{"size_bytes", bytes},
       {"blocks", capacity.blocks},
       {"block_size", capacity.block_size},
       {"physical_block_size", physical}});
  return absl::OkStatus();
}

}  // namespace

void AddBlockCommands(Commands& commands) {
  const Argument lba = WithAlias(ValueFlag(kLba, "A block, or a range such as 100-107"), "--lba");
  const Argument fua = SwitchFlag("--fua", "Go to the medium, past the write cache");
  commands.insert(
      commands.end(),
      {
          Verb("read", "Read blocks; exits 1 if the disk fails the command", "db 100-107",
               {lba, ValueFlag("--blocks", "How many, from LBA on (1)"),
                ValueFlag("--save", "A file for the data, or - for standard output (a hex dump)"),
                fua},
               ReadBlocks),
          Verb("write", "Write whole blocks; exits 1 if the disk fails the command",
               "db 100 block.bin",
               {lba, WithAlias(ValueFlag(kDataFile, "The data (standard input)"), "--data-out"),
                ValueFlag("--blocks", "How many, from LBA on (as many as the data has)"),
                SwitchFlag("--pad", "Add zeros to data that is too short"),
                ValueFlag("--fill", "In place of data: this byte throughout, such as 0xFF"), fua},
               WriteBlocks),
          Verb("flush", "Make all that was written durable", "db", {}, Flush),
          Verb("inquiry", "Ask a disk what it is", "db --page serial",
               {ValueFlag("--page",
                          "A page of vital product data: serial, identification, limits, or a code "
                          "such as 0x83")},
               Inquire),
          Verb("capacity", "Ask a disk how large it is", "db", {}, ReadCapacity),
      });
}

}  // namespace diskfarm::cli
