// What a machine or its guest can get wrong, on the simplest device.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <linux/virtio_console.h>
#include <sys/socket.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "clients/guest/device/console_port.h"
#include "clients/guest/device/testing/front_end.h"
#include "clients/guest/device/unix_socket.h"

namespace diskfarm::guest {
namespace {

using ::testing::HasSubstr;
using Descriptor = FrontEnd::Descriptor;

constexpr size_t kToGuest = 0;
constexpr size_t kFromGuest = 1;
constexpr size_t kControlIn = 3;
constexpr uint64_t kPastTheEnd = FrontEnd::kGuestBase + FrontEnd::kMemoryBytes;

struct Console {
  std::string ReadWire(size_t bytes) {
    std::string data(bytes, '\0');
    while (recv(wire.theirs.get(), data.data(), bytes, MSG_DONTWAIT | MSG_PEEK) < ssize_t(bytes))
      loop.RunOnce();
    EXPECT_EQ(read(wire.theirs.get(), data.data(), bytes), ssize_t(bytes));
    return data;
  }
  std::string Refusal() { return std::string(machine.AwaitEnd().message()); }

  PollLoop loop;
  SocketPair wire = MakeSocketPair().value();
  ConsolePort port{loop, std::move(wire.ours)};
  FrontEnd machine{loop, port};
};

TEST(VhostUser, CarriesBytesBothWaysPastTheWrapOfItsRings) {
  Console console;
  console.machine.Start(4);
  console.machine.Offer(
      kControlIn, {std::string(BytesOf(virtio_console_control{0, VIRTIO_CONSOLE_PORT_OPEN, 1}))},
      0);
  for (int round = 0; round < 70'000; ++round) {
    console.machine.Offer(kFromGuest, {"ab", "c"}, 0);
    ASSERT_EQ(console.ReadWire(3), "abc");
  }
  ASSERT_EQ(write(console.wire.theirs.get(), "hello", 5), 5);
  console.machine.Offer(kToGuest, {}, 3);
  console.machine.Offer(kToGuest, {}, 3);
  EXPECT_EQ(console.machine.AwaitUsed(kToGuest).written, "hel");
  EXPECT_EQ(console.machine.AwaitUsed(kToGuest).written, "lo");
}

TEST(VhostUser, FollowsAnIndirectTable) {
  Console console;
  FrontEnd& machine = console.machine;
  machine.Start(4);
  const std::array table = {Descriptor{machine.Store("in"), 2, Descriptor::kNext, 1},
                            Descriptor{machine.Store("direct"), 6, 0, 0}};
  machine.OfferDescriptors(
      kFromGuest, {{machine.Store(BytesOf(table)), sizeof table, Descriptor::kIndirect, 0}});
  EXPECT_EQ(console.ReadWire(8), "indirect");
}

TEST(VhostUser, EndsAtAChainThatBreaksARule) {
  constexpr uint64_t kAny = FrontEnd::kGuestBase + (1 << 20);
  const std::array nested = {Descriptor{kAny, 16, Descriptor::kIndirect, 0}};
  const std::pair<std::vector<Descriptor>, const char*> cases[] = {
      {{{kPastTheEnd, 1, 0, 0}}, "outside the guest's memory"},
      {{{kPastTheEnd - 1, 2, 0, 0}}, "outside the guest's memory"},
      {{{FrontEnd::kGuestBase - 1, 2, 0, 0}}, "outside the guest's memory"},
      {{{UINT64_MAX, 2, 0, 0}}, "outside the guest's memory"},
      {{{kAny, 1, Descriptor::kNext, 0}}, "loops"},
      {{{kAny, 1, Descriptor::kNext, FrontEnd::kQueueSize}}, "outside its table"},
      {{{kAny, 1, Descriptor::kNext | Descriptor::kWrite, 1}, {kAny, 1, 0, 0}},
       "follows a writable"},
      {{{kAny, 16, Descriptor::kIndirect, 0}}, "indirect table"},
      {{{kAny, 17, Descriptor::kIndirect, 0}}, "indirect table"},
      {{{kAny, 0, Descriptor::kIndirect, 0}}, "outside its table"},
      {{{kPastTheEnd - 16, 32, Descriptor::kIndirect, 0}}, "indirect table"},
  };
  for (const auto& [descriptors, words] : cases) {
    Console console;
    console.machine.Start(4);
    BytesOf(nested).copy(&console.machine.memory()[kAny - FrontEnd::kGuestBase], sizeof nested);
    console.machine.OfferDescriptors(kFromGuest, descriptors);
    EXPECT_THAT(console.Refusal(), HasSubstr(words));
  }
}

TEST(VhostUser, EndsAtMoreRequestsThanDescriptors) {
  Console console;
  console.machine.Start(4);
  for (uint32_t i = 0; i <= FrontEnd::kQueueSize; ++i) console.machine.Offer(kFromGuest, {}, 0);
  EXPECT_THAT(console.Refusal(), HasSubstr("more requests than descriptors"));
}

TEST(VhostUser, EndsAtARingThatDoesNotFit) {
  const uint64_t end = FrontEnd::kOwnBase + FrontEnd::kMemoryBytes;
  const std::tuple<uint32_t, uint64_t, const char*> cases[] = {
      {48, FrontEnd::kOwnBase, "power of two"},
      {65536, FrontEnd::kOwnBase, "power of two"},
      {64, FrontEnd::kOwnBase + 1, "misaligned"},
      {64, end - 16, "outside the guest's memory"}};
  for (const auto& [size, address, words] : cases) {
    Console console;
    FrontEnd& machine = console.machine;
    machine.Start(0);
    machine.Ask(VhostRequest::kSetRingSize, BytesOf(std::array{0U, size}));
    machine.Ask(VhostRequest::kSetRingAddresses,
                BytesOf(std::array<uint64_t, 5>{0, address, address, address, 0}));
    machine.Ask(VhostRequest::kSetRingKick, BytesOf(uint64_t{0}), {machine.memory_file()});
    EXPECT_THAT(console.Refusal(), HasSubstr(words));
  }
}

TEST(VhostUser, EndsAtAMalformedMessage) {
  const auto table = [](uint64_t count, MemoryRegion region) {
    return absl::StrCat(BytesOf(count), BytesOf(region));
  };
  const std::tuple<VhostRequest, std::string, size_t, const char*> cases[] = {
      {VhostRequest(99), "", 0, "request 99 is not supported"},
      {VhostRequest::kSetRingSize, "short", 0, "request 8 is malformed"},
      {VhostRequest::kSetRingSize, std::string(BytesOf(std::array{4, 64})), 0, "4 queues"},
      {VhostRequest::kSetRingKick, std::string(BytesOf(uint64_t{0x100})), 0, "polled"},
      {VhostRequest::kGetConfig, std::string(BytesOf(std::array{0, -1, 0})), 0, "malformed"},
      {VhostRequest::kSetMemoryTable, table(1, {0, 4096, 0, 0}), 0, "malformed"},
      {VhostRequest::kSetMemoryTable, table(2, {0, 4096, 0, 0}), 2, "malformed"},
      {VhostRequest::kSetMemoryTable, table(1, {0, 4096, 0, FrontEnd::kMemoryBytes}), 1,
       "its file"},
      {VhostRequest::kSetMemoryTable, table(1, {0, 4096, 0, UINT64_MAX}), 1, "its file"},
      {VhostRequest::kSetOwner, "", 9, "over 8 descriptors"},
      {VhostRequest::kSetOwner, std::string(4097, 'x'), 0, "version 1"}};
  for (const auto& [request, payload, files, words] : cases) {
    Console console;
    EXPECT_EQ(
        console.machine.Ask(request, payload, std::vector(files, console.machine.memory_file())),
        std::nullopt);
    EXPECT_THAT(console.Refusal(), HasSubstr(words));
  }
}

TEST(VhostUser, TakesAMessageInPieces) {
  Console console;
  const VhostHeader header = {VhostRequest::kSetFeatures, VhostHeader::kVersion, 8};
  for (const char byte : absl::StrCat(BytesOf(header), BytesOf(uint64_t{0}))) {
    console.machine.SendBytes({&byte, 1});
    console.loop.RunOnce();
  }
  EXPECT_EQ(console.machine.Ask(VhostRequest::kGetQueueCount), std::string(BytesOf(uint64_t{4})));
}

}  // namespace
}  // namespace diskfarm::guest
