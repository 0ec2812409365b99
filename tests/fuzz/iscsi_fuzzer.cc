// iSCSI PDUs and login keys, over a socket pair to a farm in memory.
#include <fuzzer/FuzzedDataProvider.h>
#include <sys/socket.h>

#include "server/farm.h"
#include "server/iscsi/login.h"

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

void Fuzz(FuzzedDataProvider& input) {
  static storage::MemoryBudget budget;
  static server::Farm farm(storage::Store::InMemory(budget), budget, 1);
  static const absl::Status opened = farm.Open();
  Require(opened.ok(), "a farm in memory opens");
  PortalOptions options;
  if (input.ConsumeIntegralInRange(0, 7) == 7)
    options.accounts = server::Credentials::ParseAccounts("user secret").value();
  const auto site = std::make_shared<const Site>(Site{farm.catalog(), budget, nullptr, options});
  v1::Disk settings;
  settings.set_size_bytes(64 << 10);
  const auto disk = farm.control().Run([&] {
    return farm.CreateDisk(server::DiskPlan::From({"default", "d"}, settings).value()).value();
  });

  std::array<int, 2> ends{};
  Require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "a socket pair can be made");
  disk->loop().Run([&] {
    Socket socket;
    socket.descriptor.reset(new int(ends[1]));
    StartLogin(disk->loop(), std::move(socket), site);
  });
  const std::string wire = WireFrom(input);
  send(ends[0], wire.data(), wire.size(), MSG_NOSIGNAL);
  shutdown(ends[0], SHUT_WR);
  for (std::array<char, 4096> reply{}; recv(ends[0], reply.data(), reply.size(), 0) > 0;) {
  }
  close(ends[0]);
  Require(farm.control().Run([&] { return farm.DeleteDisk(disk); }).ok(), "the disk still works");
}

}  // namespace
}  // namespace diskfarm::iscsi

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  diskfarm::iscsi::Fuzz(input);
  return 0;
}
