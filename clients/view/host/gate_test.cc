#include "clients/view/host/gate.h"

#include <gtest/gtest.h>

namespace diskfarm::view {
namespace {

TEST(Gate, TakesOnlyNamesThatNoOtherSiteCanHave) {
  const Gate gate("builder.example");
  for (const char* host : {"127.0.0.1:80", "127.0.0.1", "[::1]:9", "[::1]", "10.1.2.3:8080",
                           "LocalHost:1", "builder.example:7"}) {
    EXPECT_EQ(gate.ObjectToSite({.host = host}), nullptr) << host;
  }
  for (const char* host : {"", ":80", "80", "other.example:80", "127.0.0.1.other.example:80",
                           "localhost.other.example", "builder.example.other:7", "127.0.0.1:x"}) {
    EXPECT_NE(gate.ObjectToSite({.host = host}), nullptr) << host;
  }
}

TEST(Gate, AnOriginMustBeThePageItself) {
  const Gate gate("127.0.0.1");
  EXPECT_EQ(gate.ObjectToSite({.host = "127.0.0.1:5", .origin = "http://127.0.0.1:5"}), nullptr);
  for (const char* origin : {"", "null", "http://127.0.0.1:6", "http://127.0.0.1:55",
                             "https://127.0.0.1:5", "http://other.example"}) {
    EXPECT_NE(gate.ObjectToSite({.host = "127.0.0.1:5", .origin = origin}), nullptr) << origin;
  }
}

TEST(Gate, TheTicketWorksOnceAndOpensNothingItself) {
  Gate gate("127.0.0.1");
  EXPECT_NE(gate.root(), Gate("127.0.0.1").root());
  EXPECT_EQ(gate.ObjectToPath({gate.root() + "watch"}), nullptr);
  EXPECT_NE(gate.ObjectToPath({gate.root().substr(0, 20)}), nullptr);
  EXPECT_NE(gate.ObjectToPath({gate.ticket()}), nullptr);
  const auto takes = [&](const std::string& path, bool is_own_user) {
    return gate.TakeTicket({path}, [&] { return is_own_user; });
  };
  EXPECT_FALSE(takes("/open/", true));
  EXPECT_FALSE(takes(gate.ticket(), false));
  EXPECT_TRUE(takes(gate.ticket(), true));
  EXPECT_FALSE(takes(gate.ticket(), true));
}

}  // namespace
}  // namespace diskfarm::view
