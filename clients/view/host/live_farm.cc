#include "clients/view/host/live_farm.h"

#include "absl/strings/str_split.h"
#include "base/status_macros.h"
#include "clients/explore/result/report.h"
#include "proto/names.h"
#include "proto/text/fields.h"
#include "proto/text/options.h"

namespace diskfarm::view {
namespace {

// `answer` takes a Request, and returns a StatusOr of a message.
template <typename Request, typename Answer>
Call Taking(Answer answer) {
  return [answer](const std::string& encoded) -> absl::StatusOr<std::string> {
    Request request;
    if (!request.ParseFromString(encoded))
      return absl::InvalidArgumentError("the request is malformed");
    DISKFARM_ASSIGN_OR_RETURN(const auto message, answer(request));
    return message.SerializeAsString();
  };
}

// The help of a kind's own flag begins with the kinds that take it, as in "delay: how long".
FaultFlag FlagOf(const text::Option& option) {
  const google::protobuf::FieldDescriptor& field =
      *text::FieldAt(v1::Fault::descriptor(), option.field);
  FaultFlag flag;
  flag.set_name(option.name);
  flag.set_help(option.help);
  flag.set_is_switch(field.type() == google::protobuf::FieldDescriptor::TYPE_BOOL);
  if (field.number() < v1::Fault::kSenseFieldNumber) return flag;
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(option.help, absl::MaxSplits(": ", 1));
  for (const absl::string_view kind : absl::StrSplit(parts.first, ", "))
    flag.add_kinds(std::string(kind));
  flag.set_help(parts.second);
  return flag;
}

}  // namespace

Calls LiveFarm::calls() {
  return {
      {"hello", [this](const std::string& /*request*/) { return Greet().SerializeAsString(); }},
      {"farm", Taking<FarmRequest>([this](const auto& request) { return survey_.Show(request); })},
      {"watch", Taking<WatchRequest>([this](const auto& request) { return Watch(request); })},
      {"map", Taking<v1::MapBlocksRequest>(
                  [this](const auto& request) { return client_.Call<v1::BlockMap>(request); })},
      {"steer", Taking<SteerRequest>([this](const auto& request) { return Steer(request); })},
  };
}

void LiveFarm::DropIdleFeeds() {
  const auto too_old = std::chrono::steady_clock::now() - kLifeOfAnIdleFeed;
  const std::lock_guard lock(mutex_);
  std::erase_if(followed_, [&](const auto& entry) { return entry.second.asked < too_old; });
}

Hello LiveFarm::Greet() const {
  Hello hello;
  hello.set_server(explore::Printable(client_.options().server));
  if (const std::string& space = client_.options().name_space; space != ClientOptions().name_space)
    hello.set_namespace_(explore::Printable(space));
  for (const std::string& word : command_line_.reach) hello.add_reach(explore::Printable(word));
  for (const text::Option& option : text::FaultOptions()) *hello.add_fault_flags() = FlagOf(option);
  return hello;
}

absl::StatusOr<DiskView> LiveFarm::Watch(const WatchRequest& request) {
  DiskView view;
  DISKFARM_RETURN_IF_ERROR(AddStatus(client_, request.disk(), view));
  const std::shared_ptr<DiskFeed> feed = FeedOf(view.status());
  if (request.is_paused()) {
    feed->Read(UINT64_MAX, 0, view);
    return view;
  }
  DISKFARM_RETURN_IF_ERROR(AddTasksAndFaults(client_, command_line_.describe_fault, view));
  const bool goes_on = request.incarnation() == feed->incarnation();
  feed->Read(goes_on ? request.through() : 0, view.tasks().last_event(), view);
  return view;
}

absl::StatusOr<Steered> LiveFarm::Steer(const SteerRequest& request) const {
  DISKFARM_ASSIGN_OR_RETURN(const std::string space, ParseNamespace(request.namespace_()));
  Steered steered;
  DISKFARM_ASSIGN_OR_RETURN(
      *steered.mutable_printed(),
      command_line_.steer(client_.In(space), {request.words().begin(), request.words().end()}));
  return steered;
}

std::shared_ptr<DiskFeed> LiveFarm::FeedOf(const v1::DiskStatus& disk) {
  const std::lock_guard lock(mutex_);
  if (!followed_.contains(disk.name()) && followed_.size() == kMostFeeds) {
    followed_.erase(std::min_element(
        followed_.begin(), followed_.end(),
        [](const auto& a, const auto& b) { return a.second.asked < b.second.asked; }));
  }
  Followed& followed = followed_[disk.name()];
  if (!followed.feed || followed.feed->incarnation() != disk.incarnation())
    followed.feed = std::make_shared<DiskFeed>(client_, disk);
  followed.asked = std::chrono::steady_clock::now();
  return followed.feed;
}

}  // namespace diskfarm::view
