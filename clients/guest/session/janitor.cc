#include "clients/guest/session/janitor.h"

#include <fcntl.h>
#include <sys/file.h>

#include "base/files.h"
#include "base/status_macros.h"
#include "clients/guest/session/environment.h"

namespace diskfarm::guest {
namespace {

void RemoveUnlessLocked(const std::string& path) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW));
  if (file && flock(file.get(), LOCK_EX | LOCK_NB) == 0) std::remove(path.c_str());
}

void SendRequest(const Client& client, const std::string& type, const std::string& bytes) {
  const auto* descriptor =
      google::protobuf::DescriptorPool::generated_pool()->FindMessageTypeByName(type);
  if (descriptor == nullptr) return;
  const std::unique_ptr<google::protobuf::Message> request(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(descriptor)->New());
  if (request->ParseFromString(bytes)) client.Do(*request).IgnoreError();
}

}  // namespace

void Janitor::DoChores(const Client& client, absl::string_view chores) {
  const std::vector<std::string> all = Fields::Decode({chores.data(), chores.size()}).All("chore");
  for (auto it = all.rbegin(); it != all.rend(); ++it) {
    const Fields chore = Fields::Decode(*it);
    if (chore.One("path").empty()) {
      SendRequest(client, chore.One("type"), chore.One("request"));
    } else {
      RemoveUnlessLocked(chore.One("path"));
    }
  }
}

Janitor::~Janitor() { DoChores(client_, chores_); }

absl::Status Janitor::SendLater(const google::protobuf::Message& request) {
  return Add(Fields()
                 .Add("type", std::string(request.GetTypeName()))
                 .Add("request", request.SerializeAsString()));
}

absl::Status Janitor::RemoveLater(const std::string& path) {
  return Add(Fields().Add("path", path));
}

absl::Status Janitor::Add(const Fields& chore) {
  const std::string entry = Fields().Add("chore", chore.Encode()).Encode();
  const auto at = static_cast<off_t>(chores_.size());
  chores_ += entry;
  if (!stand_in_) {
    DISKFARM_ASSIGN_OR_RETURN(chores_file_, MemoryFile("chores", ""));
    const Launch launch = {{OwnProgram(), kCommand},
                           WithVariables(OwnEnvironment(), EnvironmentFor(client_.options())),
                           {{STDIN_FILENO, chores_file_.get()}}};
    DISKFARM_ASSIGN_OR_RETURN(stand_in_, Child::StartIfOrphaned(launch));
  }
  if (pwrite(chores_file_.get(), entry.data(), entry.size(), at) < 0)
    return text::FileError("note", "what is to be cleaned up");
  return absl::OkStatus();
}

}  // namespace diskfarm::guest
