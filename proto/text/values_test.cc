#include "proto/text/values.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "diskfarm/v1/faults.pb.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/options.h"

namespace diskfarm::text {
namespace {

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
  EXPECT_EQ(std::pair(fault.lba().first(), fault.lba().last()), std::pair(100UL, 107UL));
  EXPECT_EQ(std::tuple(fault.sense().key(), fault.sense().asc(), fault.sense().ascq()),
            std::tuple(3U, 0x11U, 0U));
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

TEST(Options, ASettingWithoutARowIsAFlagWithItsComment) {
  const auto options = FaultOptions();
  const auto found = std::find_if(options.begin(), options.end(), [](const Option& it) {
    return it.name == std::string("to-lba");
  });
  ASSERT_NE(found, options.end());
  EXPECT_STREQ(found->help,
               "misdirected-write: where the write lands. The default is a seeded address");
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
