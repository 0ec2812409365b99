// A machine that sends any vhost-user messages, and a guest that sends anything on the link.
#include <fuzzer/FuzzedDataProvider.h>
#include <sys/eventfd.h>

#include <csignal>

#include "absl/strings/str_cat.h"
#include "clients/guest/device/console_port.h"
#include "clients/guest/device/testing/front_end.h"
#include "clients/guest/device/unix_socket.h"
#include "clients/guest/link/link.h"

namespace diskfarm::guest {
namespace {

constexpr size_t kConsoleQueues = 4;

void SendMessage(FuzzedDataProvider& input, FrontEnd& machine) {
  const Fd event(eventfd(0, 0));
  const std::vector files(input.ConsumeIntegralInRange(0, 2),
                          input.ConsumeBool() ? machine.memory_file() : event.get());
  const auto request = static_cast<VhostRequest>(input.ConsumeIntegralInRange(0, 26));
  const std::string payload = input.ConsumeRandomLengthString(80);
  const VhostHeader header = {request, VhostHeader::kVersion,
                              static_cast<uint32_t>(payload.size())};
  machine.SendBytes(
      input.ConsumeIntegral<uint8_t>() == 1 ? payload : absl::StrCat(BytesOf(header), payload),
      files);
}

void Fuzz(FuzzedDataProvider input) {
  std::signal(SIGPIPE, SIG_IGN);
  PollLoop loop;
  SocketPair wire = MakeSocketPair().value();
  ConsolePort port(loop, std::move(wire.ours));
  Link link(loop, std::move(wire.theirs),
            [](MessageType, uint32_t, std::string_view payload) { Fields::Decode(payload); });
  link.ReceiveWith(1, [](std::string_view) {});
  SocketPair stream = MakeSocketPair().value();
  link.ReceiveInto(2, std::move(stream.ours));
  link.SendFrom(2, std::move(stream.theirs));
  FrontEnd machine(loop, port);
  machine.Start(kConsoleQueues);
  while (input.remaining_bytes() > 0 && !machine.end()) {
    const size_t queue = input.ConsumeIntegralInRange<size_t>(0, kConsoleQueues - 1);
    switch (input.ConsumeIntegralInRange(0, 2)) {
      case 0:
        SendMessage(input, machine);
        break;
      case 1:
        machine.Offer(queue, {input.ConsumeRandomLengthString(64)},
                      input.ConsumeIntegral<uint8_t>());
        break;
      default:  // The rings are at the start of the memory.
        machine.memory()[input.ConsumeIntegralInRange(0, 8191)] = input.ConsumeIntegral<char>();
        machine.Kick(queue);
    }
    loop.RunOnce(Clock::now());
  }
}

}  // namespace
}  // namespace diskfarm::guest

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  diskfarm::guest::Fuzz({data, size});
  return 0;
}
