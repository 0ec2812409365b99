// What a test has done to the way between a target port and its hosts.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/mutex.h"
#include "base/scheduler.h"
#include "engine/scsi/messages.h"

namespace diskfarm::server {

// What a port says to iSCSI logins in place of taking them.
struct LoginAnswer {
  uint16_t status = 0;  // RFC 7143, 11.13.5: the class and the detail.
  std::string address;  // "HOST:PORT" for a redirection, and otherwise empty.
  uint32_t count = 0;   // Of the logins that are still to get it; zero for all.
};

// Something that a target does to an iSCSI session, once.
struct Disturbance {
  enum class Kind { kLogout, kBadHeaderDigest, kBadDataDigest };

  Kind kind = Kind::kLogout;
  Duration patience{};  // Of a logout.
};

// The link of one port. The engine knows nothing of it, as a disk knows nothing of a pulled cable:
// the doors look here, and hold back what would cross it. It must be owned by a shared_ptr.
class Link : public std::enable_shared_from_this<Link> {
 public:
  // What a call has registered lasts as long as its result. Any thread may let go of that.
  using Registration = std::shared_ptr<void>;

  struct Session {
    engine::NexusName name;
    // Returns false, and does nothing, if it has ended or lacks the digest that is to be spoiled.
    std::function<bool(const Disturbance&)> disturb;
  };

  // Any thread may call these.

  bool is_silent() const { return is_silent_; }
  // `changed` runs in the target's lane after each Silence() and EndSilence(), oldest first.
  [[nodiscard]] Registration Watch(std::function<void()> changed);

  std::optional<LoginAnswer> login_answer() const;
  // The answer for one login, which is counted. Nothing if the login is to be taken.
  std::optional<LoginAnswer> TakeLoginAnswer() { return TakeAnswer(/*only_redirection=*/false); }
  // The same, but a refusal is left for later.
  std::optional<LoginAnswer> TakeRedirection() { return TakeAnswer(/*only_redirection=*/true); }

  // Notes a login of that initiator port which has met the silence, and has not ended.
  [[nodiscard]] Registration NoteHeldLogin(const std::string& initiator);
  bool HasHeldLogin(const std::string& initiator) const;
  size_t held_login_count() const;

  // The rest is for the target's lane.

  void Silence();
  void EndSilence();
  // With nothing, it takes logins again.
  void SetLoginAnswer(std::optional<LoginAnswer> answer);

  // As Watch(), for a session, which is then listed.
  [[nodiscard]] Registration AddSession(Session session, std::function<void()> changed);
  // Oldest first.
  std::vector<std::shared_ptr<const Session>> Sessions() const;

 private:
  struct Watcher {
    std::function<void()> changed;
    std::optional<Session> session;
  };

  Registration Add(Watcher watcher) ABSL_LOCKS_EXCLUDED(mutex_);
  std::vector<std::shared_ptr<const Watcher>> Watchers() const ABSL_LOCKS_EXCLUDED(mutex_);
  void TellWatchers() const;
  std::optional<LoginAnswer> TakeAnswer(bool only_redirection) ABSL_LOCKS_EXCLUDED(mutex_);

  std::atomic<bool> is_silent_ = false;
  mutable Mutex mutex_;
  std::optional<LoginAnswer> login_answer_ ABSL_GUARDED_BY(mutex_);
  std::multiset<std::string> held_logins_ ABSL_GUARDED_BY(mutex_);
  std::map<uint64_t, std::weak_ptr<const Watcher>> watchers_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_watcher_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace diskfarm::server
