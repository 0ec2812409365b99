// Tokens, CHAP accounts and TLS keys, as their files have them now.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/runtime/credentials.h"
#include "server/runtime/loop.h"

namespace diskfarm::server {

// PEM files, or their contents. Without a certificate there is no TLS; with a client CA it is
// mutual.
struct TlsOptions {
  bool operator==(const TlsOptions&) const = default;

  std::string certificate;
  std::string key;
  std::string client_ca;
  std::string peer_ca;  // Of the other replicas' certificates.
};

// Paths. One that is empty names nothing.
struct SecretFiles {
  std::string tokens;
  std::string accounts;
  TlsOptions tls;
  bool needs_unconfined_token = false;  // As a replica does, if there are tokens.
};

// Thread-safe. What it returns never changes, so a session keeps what it began with.
class Secrets {
 public:
  // With none at all.
  Secrets() = default;

  // An error names the file, and never quotes it.
  static absl::StatusOr<std::unique_ptr<Secrets>> Read(const SecretFiles& files);

  std::shared_ptr<const Credentials> tokens() const;
  std::shared_ptr<const Credentials> accounts() const;
  std::shared_ptr<const TlsOptions> tls() const;

  // From now on, reads the files again in `lane` and takes over each change that is sound. New TLS
  // files count once `apply_tls` has accepted them. The lane's loop must stop before this goes.
  void Watch(const Lane& lane, std::function<absl::Status(const TlsOptions&)> apply_tls);

 private:
  using Contents = std::vector<std::string>;

  // Files that only make sense together.
  struct Group {
    std::vector<std::string> paths;
    std::function<absl::Status(const Contents&)> take;
    Contents taken;
    // As they were at the last look, and whether they had been so at the one before.
    absl::StatusOr<Contents> seen = Contents();
    bool is_settled = true;
  };

  absl::Status TakeTokens(const std::string& text, bool needs_unconfined);
  absl::Status TakeAccounts(const std::string& text);
  absl::Status TakeTls(const TlsOptions& paths, const TlsOptions& contents);
  void LookSoon();
  static void Look(Group& group);

  mutable Mutex mutex_;
  std::shared_ptr<const Credentials> tokens_ ABSL_GUARDED_BY(mutex_) =
      std::make_shared<Credentials>();
  std::shared_ptr<const Credentials> accounts_ ABSL_GUARDED_BY(mutex_) = tokens_;
  std::shared_ptr<const TlsOptions> tls_ ABSL_GUARDED_BY(mutex_) = std::make_shared<TlsOptions>();

  // The lane's.
  std::vector<Group> groups_;
  std::function<absl::Status(const TlsOptions&)> apply_tls_;
  std::optional<Lane> lane_;
  std::unique_ptr<Timer> next_look_;
};

}  // namespace diskfarm::server
