// iSCSI PDUs and login keys, over a socket pair to a farm in memory.
#include <fuzzer/FuzzedDataProvider.h>
#include <sys/socket.h>

#include "base/files.h"
#include "server/iscsi/login.h"
#include "storage/testing/test_support.h"

namespace diskfarm::iscsi {
namespace {

void AddPdu(std::string& wire, Header header, const std::string& data) {
  StoreBig(header.bytes, 5, 3, data.size());
  wire.append(header.bytes.begin(), header.bytes.end())
      .append(data)
      .append(Padded(data.size()) - data.size(), '\0');
}

// Few random bytes get past a login, so the input mostly follows a good one, or goes inside one.
std::string WireFrom(FuzzedDataProvider& input) {
  const int start = input.ConsumeIntegralInRange(0, 3);
  if (start == 0) return input.ConsumeRemainingBytesAsString();
  std::string keys;
  AddPair(keys, "InitiatorName", "fuzzer");
  start == 1 ? AddPair(keys, "SessionType", "Discovery")
             : AddPair(keys, "TargetName", server::PortName{{"default", "d"}}.Iqn());
  std::string wire;
  AddPdu(wire, Header(Opcode::kLogin, start == 2 ? input.ConsumeIntegral<uint8_t>() : 0x87, 0),
         keys + input.ConsumeRandomLengthString(512));
  while (input.remaining_bytes() > 0) {
    Header header;
    input.ConsumeData(header.bytes.data(), kHeaderBytes);
    if (input.ConsumeBool()) header.bytes[4] = 0;
    AddPdu(wire, header, input.ConsumeRandomLengthString(1024));
  }
  return wire;
}

std::unique_ptr<server::Secrets> OneAccount() {
  const storage::ScratchFolder folder;
  const std::string path = folder.path() + "/accounts";
  Require(text::ReplaceFile(path, "user secret").ok(), "a scratch file can be written");
  return server::Secrets::Read({.accounts = path}).value();
}

void Fuzz(FuzzedDataProvider& input) {
  static server::Budget budget(server::Budget::kLeastBytes, /*blocks_are_in_memory=*/true);
  static const server::Secrets no_secrets;
  static const std::unique_ptr<server::Secrets> one_account = OneAccount();
  static server::Farm farm(storage::Store::InMemory(budget.ForStore().pools), budget, 1);
  static const bool is_open = farm.Open().ok();
  Require(is_open, "an empty farm opens");
  const bool needs_chap = input.ConsumeIntegralInRange(0, 7) == 7;
  const auto shares = farm.SharesOf("default");
  v1::Disk settings;
  settings.set_size_bytes(64 << 10);
  const server::DiskPlan plan = server::DiskPlan::From({"default", "d"}, settings).value();
  const auto disk = farm.control().Run(shares, [&] { return farm.disks().Create(*shares, plan); });

  std::array<int, 2> ends{};
  Require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "a socket pair can be made");
  MakePortal(farm, needs_chap ? *one_account : no_secrets, nullptr,
             {})({.descriptor = server::Descriptor(ends[1]),
                  .place = std::make_shared<server::Place>(ends[1])});
  const std::string wire = WireFrom(input);
  send(ends[0], wire.data(), wire.size(), MSG_NOSIGNAL);
  shutdown(ends[0], SHUT_WR);
  for (std::array<char, 4096> reply{}; recv(ends[0], reply.data(), reply.size(), 0) > 0;) {
  }
  close(ends[0]);
  Require(farm.control().Run(shares, [&] { return farm.disks().Delete(*disk.value()); }).ok(),
          "the disk still works");
}

}  // namespace
}  // namespace diskfarm::iscsi

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  diskfarm::iscsi::Fuzz(input);
  return 0;
}
