#include <fstream>

#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

using testing::HasSubstr;

std::string OpenError(const std::string& path) {
  TestPools pools;
  return std::string(Store::Open(path, {pools.all()}).status().message());
}

TEST(DataFolder, NewerFormatIsRefusedUntouched) {
  const ScratchFolder folder;
  std::ofstream(folder.path() + "/FORMAT") << "diskfarm format 3\n";
  EXPECT_THAT(OpenError(folder.path()), HasSubstr("it is in format 3"));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
}

TEST(DataFolder, SecondUserIsRefusedUntilTheFirstLeaves) {
  const ScratchFolder folder;
  TestPools pools;
  auto first = Store::Open(folder.path() + "/new/farm", {pools.all()});
  ASSERT_OK(first.status());
  EXPECT_THAT(OpenError(folder.path() + "/new/farm"), HasSubstr("locked by another diskfarmd"));
  first->reset();
  EXPECT_EQ(OpenError(folder.path() + "/new/farm"), "");
}

TEST(DataFolder, ForeignContentIsRefused) {
  const ScratchFolder folder;
  std::ofstream(folder.path() + "/file") << "text";
  EXPECT_THAT(OpenError(folder.path() + "/file"), HasSubstr("Not a directory"));
  std::filesystem::create_directory(folder.path() + "/rocksdb");
  EXPECT_THAT(OpenError(folder.path()), HasSubstr("no FORMAT file"));
  std::ofstream(folder.path() + "/FORMAT") << "something else";
  EXPECT_THAT(OpenError(folder.path()), HasSubstr("not diskfarm's"));
}

}  // namespace
}  // namespace diskfarm::storage
