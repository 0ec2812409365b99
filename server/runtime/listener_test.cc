#include "server/runtime/listener.h"

#include <arpa/inet.h>
#include <gtest/gtest.h>
#include <sys/socket.h>

#include <future>

namespace diskfarm::server {
namespace {

TEST(ListenerTest, ItSaysWhenEveryPlaceIsPinnedAndWhenOneIsFreeAgain) {
  Loop loop;
  std::promise<std::pair<Socket, std::shared_ptr<void>>> pinned;
  std::promise<void> stopped;
  std::promise<void> resumed;
  const auto listener = Listener::Bind(loop, {"127.0.0.1", 0}).value();
  const auto take = [&](Socket socket) {
    std::shared_ptr<void> pin = socket.place->PinFor("job");
    pinned.set_value({std::move(socket), std::move(pin)});
  };
  const auto note = [&](bool accepts) { (accepts ? resumed : stopped).set_value(); };
  ASSERT_TRUE(listener->Start({1, std::chrono::hours(1), take, note}).ok());

  const Descriptor client(socket(AF_INET, SOCK_STREAM, 0));
  const sockaddr_in address = {AF_INET, htons(listener->port()), {htonl(INADDR_LOOPBACK)}};
  // The listener waits meanwhile, or it might close a connection that is slow to speak.
  Lane(loop).Run([&] {
    EXPECT_EQ(connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
              0);
    EXPECT_EQ(write(client.get(), "x", 1), 1);
  });
  auto held = std::optional(pinned.get_future().get());
  std::future<void> resumes = resumed.get_future();
  stopped.get_future().get();
  EXPECT_EQ(resumes.wait_for(Duration::zero()), std::future_status::timeout);
  held.reset();
  resumes.get();
}

}  // namespace
}  // namespace diskfarm::server
