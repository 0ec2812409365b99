#include "proto/text/values.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "diskfarm/v1/faults.pb.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/options.h"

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

TEST(Values, AWrongWordListsTheRightOnes) {
  EXPECT_EQ(ParseEnum(v1::Attribute_descriptor(), "Head_Of_Queue").value(),
            v1::ATTRIBUTE_HEAD_OF_QUEUE);
  EXPECT_EQ(ParseEnum(v1::Keep_descriptor(), "some").status().message(),
            "\"some\" is not one of none, all, random");
}

TEST(Fields, RangesSensesAndModes) {
  v1::Fault fault;
  ASSERT_TRUE(SetField(fault, "lba", "0x64-107").ok());
  ASSERT_TRUE(SetField(fault, "sense", "3/11/0").ok());
  EXPECT_EQ(fault.ShortDebugString(), "lba { first: 100 last: 107 } sense { key: 3 asc: 17 }");
  v1::Disk disk;
  ASSERT_TRUE(SetField(disk, "mode", "qerr=11b, tas = 1").ok());
  EXPECT_EQ(disk.mode().at("qerr"), 3);
  EXPECT_EQ(disk.mode().at("tas"), 1);
}

TEST(Options, EachNamesAField) {
  for (const Option& option : DiskOptions())
    EXPECT_NE(FieldAt(v1::Disk::descriptor(), option.field), nullptr);
  for (const Option& option : FaultOptions())
    EXPECT_NE(FieldAt(v1::Fault::descriptor(), option.field), nullptr);
}

TEST(Names, OnlyPlainIdsPass) {
  EXPECT_EQ(ParseName("a.b_c", kDisks)->In(kDisks), "namespaces/default/disks/a.b_c");
  EXPECT_EQ(ParseName("namespaces/ci/disks/d", kDisks)->space, "ci");
  for (const char* text : {"", "Disk", "a b", "a/b", "..", "a:b", "namespaces/a_b/disks/d",
                           "namespaces/a/snapshots/d"}) {
    EXPECT_FALSE(ParseName(text, kDisks).ok()) << text;
  }
}

}  // namespace
}  // namespace diskfarm::text
