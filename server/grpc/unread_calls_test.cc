#include "server/grpc/unread_calls.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace diskfarm::server {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

// One namespace may have four calls, and all eight. Calls are numbered from 0.
class UnreadCallsTest : public testing::Test {
 protected:
  static constexpr size_t kEach = kBytesOfACall + kLookaheadBytes;

  ClientConnection& Connect(const std::string& user) {
    ClientConnection& connection = connections_.emplace_back(nullptr);
    connection.NoteUser(user);
    return connection;
  }
  void Add(const ClientConnection& connection, int count) {
    for (; count > 0; --count) {
      entries_.push_back(
          calls_.Add(connection, [this, number = entries_.size()] { ended_.push_back(number); }));
    }
  }

  Pool pool_{{.common = 8 * kEach, .most = 4 * kEach}};
  UnreadCalls calls_{pool_};
  std::list<ClientConnection> connections_;
  std::vector<std::unique_ptr<UnreadCalls::Entry>> entries_;
  std::vector<size_t> ended_;
};

TEST_F(UnreadCallsTest, PastItsLimitANamespaceLosesItsOldestOnAnyConnection) {
  Add(Connect("quiet"), 1);
  Add(Connect("loud"), 3);
  Add(Connect("loud"), 3);
  EXPECT_THAT(ended_, ElementsAre(1, 2));
  EXPECT_FALSE(entries_[1]->Leave());
  EXPECT_TRUE(entries_[3]->Leave());
  EXPECT_EQ(pool_.used(), 4 * kEach);
  entries_.clear();
  EXPECT_EQ(pool_.used(), 0);
}

TEST_F(UnreadCallsTest, ThoseThatAreBeingReadGoLast) {
  const ClientConnection& connection = Connect("loud");
  Add(connection, 4);
  for (const size_t number : {0, 1, 3}) entries_[number]->NoteReading();
  Add(connection, 1);
  entries_[4]->NoteReading();
  Add(connection, 1);
  EXPECT_THAT(ended_, ElementsAre(2, 0));
}

TEST_F(UnreadCallsTest, WhenAllHaveTooManyTheNamespaceWithTheMostLoses) {
  Add(Connect("a"), 3);
  Add(Connect("b"), 4);
  Add(Connect("c"), 2);
  EXPECT_THAT(ended_, ElementsAre(3));
}

TEST_F(UnreadCallsTest, StrangersCountToTheNamespaceThatComesToUseTheirConnection) {
  ClientConnection& early = Connect("");
  Add(early, 2);
  Add(Connect(""), 6);
  EXPECT_THAT(ended_, IsEmpty());
  early.NoteUser("early");
  calls_.NoteUsed(early);
  entries_[2]->NoteReading();  // That spares no stranger, or mute ones would outlast all others.
  Add(Connect(""), 2);
  EXPECT_THAT(ended_, ElementsAre(2, 3));
}

}  // namespace
}  // namespace diskfarm::server
