#include "server/runtime/secrets.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <filesystem>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/files.h"
#include "base/status_macros.h"
#include "server/runtime/log.h"

namespace diskfarm::server {
namespace {

// Reading a few small files is cheap. Unlike inotify, it also sees a change on a network file
// system, or behind the links by which Kubernetes mounts a secret.
constexpr Duration kBetweenLooks = std::chrono::milliseconds(200);

using Bio = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

Bio Reading(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

int NoPassword(char* /*buffer*/, int /*size*/, int /*writes*/, void* /*context*/) { return 0; }

// Null unless it has certificates, and all are whole.
Certificate FirstCertificateOf(const std::string& pem) {
  const Bio input = Reading(pem);
  const auto next = [&] {
    return Certificate(PEM_read_bio_X509_AUX(input.get(), nullptr, NoPassword, nullptr), X509_free);
  };
  Certificate first = next();
  while (first && next()) {
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) first.reset();
  ERR_clear_error();
  return first;
}

bool IsPair(const TlsOptions& tls) {
  const Certificate certificate = FirstCertificateOf(tls.certificate);
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(Reading(tls.key).get(), nullptr, NoPassword, nullptr), EVP_PKEY_free);
  const bool is_pair =
      certificate && key && X509_check_private_key(certificate.get(), key.get()) == 1;
  ERR_clear_error();
  return is_pair;
}

absl::Status InFile(const std::string& path, const absl::Status& status) {
  if (status.ok()) return status;
  return absl::InvalidArgumentError(absl::StrCat(path, ": ", status.message()));
}

// A pipe can be read only once, so it keeps what it had `before`.
absl::StatusOr<std::vector<std::string>> ReadAll(const std::vector<std::string>& paths,
                                                 const std::vector<std::string>& before) {
  std::vector<std::string> contents = before;
  contents.resize(paths.size());
  for (size_t i = 0; i < paths.size(); ++i) {
    std::error_code ignored;
    const bool is_stream = paths[i] == "-" || paths[i].starts_with("/dev/fd/") ||
                           std::filesystem::is_other(paths[i], ignored);
    if (!before.empty() && is_stream) continue;
    DISKFARM_ASSIGN_OR_RETURN(contents[i], text::ReadIfNamed(paths[i]));
  }
  return contents;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Secrets>> Secrets::Read(const SecretFiles& files) {
  auto secrets = std::make_unique<Secrets>();
  Secrets* const self = secrets.get();
  std::vector<Group>& groups = self->groups_;
  if (!files.tokens.empty()) {
    groups.push_back({{files.tokens}, [self, files](const Contents& it) {
                        return InFile(files.tokens,
                                      self->TakeTokens(it[0], files.needs_unconfined_token));
                      }});
  }
  if (!files.accounts.empty()) {
    groups.push_back({{files.accounts}, [self, path = files.accounts](const Contents& it) {
                        return InFile(path, self->TakeAccounts(it[0]));
                      }});
  }
  if (const TlsOptions& tls = files.tls; !tls.certificate.empty()) {
    groups.push_back(
        {{tls.certificate, tls.key, tls.client_ca, tls.peer_ca}, [self, tls](const Contents& it) {
           return self->TakeTls(tls, {it[0], it[1], it[2], it[3]});
         }});
  }
  for (Group& group : groups) {
    DISKFARM_ASSIGN_OR_RETURN(group.taken, ReadAll(group.paths, {}));
    DISKFARM_RETURN_IF_ERROR(group.take(group.taken));
    group.seen = group.taken;
  }
  return secrets;
}

std::shared_ptr<const Credentials> Secrets::tokens() const {
  const MutexLock lock(mutex_);
  return tokens_;
}

std::shared_ptr<const Credentials> Secrets::accounts() const {
  const MutexLock lock(mutex_);
  return accounts_;
}

std::shared_ptr<const TlsOptions> Secrets::tls() const {
  const MutexLock lock(mutex_);
  return tls_;
}

absl::Status Secrets::TakeTokens(const std::string& text, bool needs_unconfined) {
  DISKFARM_ASSIGN_OR_RETURN(Credentials tokens, Credentials::ParseTokens(text));
  if (needs_unconfined && tokens.FindUnconfined() == nullptr)
    return absl::InvalidArgumentError(
        "with --replica, the token file needs a token without a prefix");
  const MutexLock lock(mutex_);
  tokens_ = std::make_shared<Credentials>(std::move(tokens));
  return absl::OkStatus();
}

absl::Status Secrets::TakeAccounts(const std::string& text) {
  DISKFARM_ASSIGN_OR_RETURN(Credentials accounts, Credentials::ParseAccounts(text));
  const MutexLock lock(mutex_);
  accounts_ = std::make_shared<Credentials>(std::move(accounts));
  return absl::OkStatus();
}

absl::Status Secrets::TakeTls(const TlsOptions& paths, const TlsOptions& contents) {
  for (const auto file :
       {&TlsOptions::certificate, &TlsOptions::key, &TlsOptions::client_ca, &TlsOptions::peer_ca}) {
    if ((paths.*file).empty()) continue;
    if ((contents.*file).empty())
      return absl::InvalidArgumentError(absl::StrCat(paths.*file, " is empty"));
    if (file != &TlsOptions::key && !FirstCertificateOf(contents.*file))
      return absl::InvalidArgumentError(absl::StrCat(paths.*file, ": must be certificates in PEM"));
  }
  if (!IsPair(contents)) {
    return absl::InvalidArgumentError(
        absl::StrCat(paths.certificate, ", ", paths.key,
                     ": the TLS certificate and key must be a pair, in PEM"));
  }
  if (apply_tls_) DISKFARM_RETURN_IF_ERROR(InFile(paths.certificate, apply_tls_(contents)));
  const MutexLock lock(mutex_);
  tls_ = std::make_shared<TlsOptions>(contents);
  return absl::OkStatus();
}

void Secrets::Watch(const Lane& lane, std::function<absl::Status(const TlsOptions&)> apply_tls) {
  if (groups_.empty()) return;
  apply_tls_ = std::move(apply_tls);
  lane_.emplace(lane).Post([this] { LookSoon(); });
}

void Secrets::LookSoon() {
  next_look_ = lane_->After(kBetweenLooks, [this] {
    for (Group& group : groups_) Look(group);
    LookSoon();
  });
}

// A change counts once two looks agree, so that a file is not taken while it is being written.
void Secrets::Look(Group& group) {
  absl::StatusOr<Contents> now = ReadAll(group.paths, group.taken);
  if (now != group.seen) {
    group.seen = std::move(now);
    group.is_settled = false;
    return;
  }
  if (std::exchange(group.is_settled, true)) return;
  const absl::Status status = now.ok() ? group.take(*now) : now.status();
  if (!status.ok())
    return LogWarning(absl::StrCat(status.message(), "; what was read before stays"));
  std::vector<std::string> named = group.paths;
  std::erase(named, "");
  LogInfo(absl::StrCat("read again: ", absl::StrJoin(named, ", ")));
  group.taken = *std::move(now);
}

}  // namespace diskfarm::server
