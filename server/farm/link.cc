#include "server/farm/link.h"

#include <utility>

namespace diskfarm::server {

Link::Registration Link::Watch(std::function<void()> changed) {
  return Add({std::move(changed), std::nullopt});
}

Link::Registration Link::AddSession(Session session, std::function<void()> changed) {
  return Add({std::move(changed), std::move(session)});
}

Link::Registration Link::Add(Watcher watcher) {
  auto kept = std::make_shared<const Watcher>(std::move(watcher));
  const MutexLock lock(mutex_);
  const uint64_t id = ++last_watcher_;
  watchers_[id] = kept;
  return {nullptr, [self = shared_from_this(), id, kept = std::move(kept)](void* /*nothing*/) {
            const MutexLock removing(self->mutex_);
            self->watchers_.erase(id);
          }};
}

std::vector<std::shared_ptr<const Link::Watcher>> Link::Watchers() const {
  std::vector<std::shared_ptr<const Watcher>> all;
  const MutexLock lock(mutex_);
  all.reserve(watchers_.size());
  for (const auto& [id, watcher] : watchers_) all.push_back(watcher.lock());
  return all;
}

// Outside the lock, since a watcher may end its own registration.
void Link::TellWatchers() const {
  for (const std::shared_ptr<const Watcher>& watcher : Watchers()) watcher->changed();
}

std::vector<std::shared_ptr<const Link::Session>> Link::Sessions() const {
  std::vector<std::shared_ptr<const Session>> sessions;
  for (const std::shared_ptr<const Watcher>& watcher : Watchers()) {
    if (watcher->session) sessions.emplace_back(watcher, &*watcher->session);
  }
  return sessions;
}

void Link::Silence() {
  is_silent_ = true;
  TellWatchers();
}

void Link::EndSilence() {
  is_silent_ = false;
  TellWatchers();
}

std::optional<LoginAnswer> Link::login_answer() const {
  const MutexLock lock(mutex_);
  return login_answer_;
}

void Link::SetLoginAnswer(std::optional<LoginAnswer> answer) {
  const MutexLock lock(mutex_);
  login_answer_ = std::move(answer);
}

std::optional<LoginAnswer> Link::TakeAnswer(bool only_redirection) {
  const MutexLock lock(mutex_);
  if (!login_answer_ || (only_redirection && login_answer_->address.empty())) return std::nullopt;
  if (login_answer_->count == 1) return std::exchange(login_answer_, std::nullopt);
  if (login_answer_->count > 1) --login_answer_->count;
  return login_answer_;
}

Link::Registration Link::NoteHeldLogin(const std::string& initiator) {
  const MutexLock lock(mutex_);
  const auto entry = held_logins_.insert(initiator);
  return {nullptr, [self = shared_from_this(), entry](void* /*nothing*/) {
            const MutexLock removing(self->mutex_);
            self->held_logins_.erase(entry);
          }};
}

bool Link::HasHeldLogin(const std::string& initiator) const {
  const MutexLock lock(mutex_);
  return held_logins_.contains(initiator);
}

size_t Link::held_login_count() const {
  const MutexLock lock(mutex_);
  return held_logins_.size();
}

}  // namespace diskfarm::server
