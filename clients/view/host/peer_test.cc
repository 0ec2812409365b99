#include "clients/view/host/peer.h"

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"

namespace diskfarm::view {
namespace {

std::string Row(const char* local, const char* state, int user) {
  return absl::StrCat("   3: ", local, " 0100007F:1F40 ", state,
                      " 00000000:00000000 00:00000000 00000000  ", user, "        0 4711 1\n");
}

TEST(Peer, OnlyAnOpenSocketOfTheUserOrOfRootPasses) {
  const auto passes = [](const std::string& table) { return IsSocketOf(1000, 0xABC, 8000, table); };
  const std::string own = Row("0100007F:0ABC", "01", 1000);
  EXPECT_TRUE(passes(own + Row("0100007F:0ABD", "01", 1001)));
  EXPECT_TRUE(passes(Row("0100007F:0ABC", "01", 0)));
  EXPECT_FALSE(passes(""));
  EXPECT_FALSE(passes(Row("0100007F:0ABC", "01", 1001)));
  EXPECT_FALSE(passes(Row("0100007F:0ABC", "05", 0)));
  EXPECT_FALSE(passes(own + Row("0200007F:0ABC", "01", 1001)));
}

}  // namespace
}  // namespace diskfarm::view
