#include "base/values.h"

#include <gtest/gtest.h>

#include "base/yaml_reader.h"

namespace diskfarm::text {
namespace {

using namespace std::chrono_literals;

TEST(Values, SizesAsPeopleTypeThem) {
  for (const char* text :
       {"1G", "1GiB", "1 gib", " 1Gi ", "1024M", "0x40000000", "1\u00a0GiB", "1_073_741_824"}) {
    EXPECT_EQ(ParseSize(text).value(), 1 << 30) << text;
  }
  EXPECT_EQ(ParseSize("1.5k").value(), 1536);
  EXPECT_EQ(ParseSize("2 MB").value(), 2'000'000);
  EXPECT_EQ(ParseSize("1PiB").value(), uint64_t{1} << 50);
  for (const char* text : {"", "G", "-1", "1X", "16E", "1.2.3", "1,5G", "99999999999999999999"}) {
    EXPECT_FALSE(ParseSize(text).ok()) << text;
  }
  EXPECT_EQ(FormatSize(uint64_t{1536} << 20), "1.5 GiB");
}

TEST(Values, HexAsPeopleTypeIt) {
  for (const char* text : {"28 00 0a", "0x28,0x00,0xA", "28000A", "28h 00h 0Ah", "28:00:0a",
                           "\\x28\\x00\\x0a", "[0x28, 0, 0xa]"}) {
    EXPECT_EQ(ParseHex(text).value(), std::string("\x28\0\n", 3)) << text;
  }
  for (const char* text : {"280", "2g", "0x"}) EXPECT_FALSE(ParseHex(text).ok()) << text;
}

TEST(Values, ALeadingZeroIsNotOctal) { EXPECT_EQ(ParseNumber("010").value(), 10); }

TEST(Values, DurationsNeedAUnit) {
  EXPECT_EQ(ParseDuration("200 ms").value(), 200ms);
  EXPECT_EQ(ParseDuration("1m30S").value(), 90s);
  for (const char* text : {"200", "-1s", "inf", "9000h"})
    EXPECT_FALSE(ParseDuration(text).ok()) << text;
}

TEST(Values, DurationsHaveDays) {
  for (const char* text : {"36h", "1.5d", "1d12h", "1 day 12 h", "1.5 Days"})
    EXPECT_EQ(ParseDuration(text).value(), 36h) << text;
  for (const char* text : {"d", "-1d", "1d-1h", "1h1d", "1d1d", "1d5", "366d", "365d1s", ""})
    EXPECT_FALSE(ParseDuration(text).ok()) << text;
  EXPECT_EQ(FormatDuration(36h), "36h");
  EXPECT_EQ(FormatDuration(90 * 24h), "90d");
  EXPECT_EQ(FormatDuration(50h + 1s), "2d2h1s");
}

TEST(Values, YamlTakesWhatAFlagTakes) {
  const absl::Status status =
      ReadYaml("[' 0x1_0 ', 'Y e s', '28:00-0a', [0x28, 0], 9]", [](const YamlValue& document) {
        const std::vector<YamlValue> items = document.Items();
        EXPECT_EQ(items[0].Number(), 16);
        EXPECT_TRUE(items[1].Boolean());
        EXPECT_EQ(items[2].Hex(), (Bytes{0x28, 0, 0x0A}));
        EXPECT_EQ(items[3].Hex(), (Bytes{0x28, 0}));
        items[4].Number(1, 8);
      });
  EXPECT_EQ(status.message(), "line 1: \"9\" is not a whole number from 1 to 8");
}

}  // namespace
}  // namespace diskfarm::text
