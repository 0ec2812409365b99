#include "server/iscsi/login.h"

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "server/cluster/cluster.h"
#include "server/farm/iscsi_names.h"
#include "server/iscsi/chap.h"
#include "server/iscsi/session.h"
#include "server/runtime/log.h"

namespace diskfarm::iscsi {
namespace {

constexpr size_t kMaxNameBytes = 223;
constexpr size_t kMaxLoginPduBytes = 8192;
constexpr size_t kLoginInputBytes = 2048;  // Enough for the usual keys.
constexpr int kMaxRequests = 64;
// With its last request, and the response to that.
constexpr size_t kBytesOfAHeldLogin = 2 * kMaxLoginPduBytes + (4 << 10);
constexpr uint8_t kTransit = 0x80;
constexpr int kSecurityStage = 0;
constexpr int kOperationalStage = 1;
constexpr int kFullFeaturePhase = 3;
// A session is found by its initiator, ISID and port, so its handle has only to be other than zero.
constexpr uint16_t kSessionHandle = 1;

using Offers = std::map<std::string, std::string>;

std::optional<std::string> Take(Offers& offers, const std::string& key) {
  auto taken = offers.extract(key);
  return taken ? std::optional(std::move(taken.mapped())) : std::nullopt;
}

class Login final : public Connection {
 public:
  Login(Socket socket, std::shared_ptr<const Site> site)
      : Connection(site->farm.NewFlowOfNewcomer(), std::move(socket), kLoginInputBytes),
        accounts_(site->secrets.accounts()) {
    admission_.site = std::move(site);
    SetDeadline();
  }

  using Connection::StartReading;

 private:
  // What a login has while it waits at a silent port.
  struct Hold {
    std::shared_ptr<server::Link> link;
    Charge place;
    Charge memory;
    std::shared_ptr<void> pin;
    server::Link::Registration watch;
  };

  const PortalOptions& options() const { return admission_.site->options; }

  void SetDeadline() {
    deadline_ = lane().After(options().login_timeout, [this] { Close("its login took too long"); });
  }

  void OnClosed() override {
    hold_.reset();
    admission_.held.reset();
  }

  bool OnPdu(const Pdu& pdu) override {
    OnRequest(pdu);
    return true;
  }

  void OnRequest(const Pdu& pdu) {
    const Header& request = pdu.header;
    if (asks_cluster_) return Close("it sent a request before its last was answered");
    if (request.opcode() != Opcode::kLogin && requests_ == 0)
      return Close("its first PDU is not a login request");
    if (requests_++ == 0) stage_ = request.flags() >> 2 & 3;
    Header& response = admission_.response =
        Header(Opcode::kLoginResponse, stage_ << 2, request.task_tag());
    const uint32_t cmd_sn = request.Get(Field::kCmdSn);
    response.SetLun(request.lun())
        .Set(Field::kStatSn, requests_ - 1)
        .Set(Field::kExpCmdSn, cmd_sn)
        .Set(Field::kMaxCmdSn, cmd_sn + kCommandWindow - 1);
    admission_.text.clear();
    method_of_redirection_.clear();

    status_ = Answer(pdu);
    Respond();
  }

  // To the last request, whose outcome is `status_`.
  void Respond() {
    const std::shared_ptr<server::Link> link = NamedLink();
    if (link && link->is_silent()) return HoldResponse(link);
    server::Cluster* cluster = admission_.site->cluster;
    if (status_ == LoginStatus::kNotFound && port_name_ && cluster != nullptr)
      return FindPortal(&Login::Redirect);
    if (status_ != LoginStatus::kSuccess) return End(status_);
    if (admission_.target) {
      if (const auto answer = link->TakeLoginAnswer()) return EndAsTold(*answer);
    } else if (requests_ == 1 && port_name_) {
      // libiscsi cannot follow a redirection that comes after CHAP.
      if (const auto redirection = link ? link->TakeRedirection() : std::nullopt)
        return EndAsTold(*redirection);
      if (cluster != nullptr) return FindPortal(&Login::RedirectBeforeChap);
    }
    if (stage_ != kFullFeaturePhase) return Send(admission_.response, AsBytes(admission_.text));
    if (admission_.target || cluster == nullptr) return Admit();
    cluster->ListPortsElsewhere(BackOnTheLoop(&Login::AdmitToDiscovery));
  }

  // It may be asked twice, and both must fit into the time of the login.
  void FindPortal(void (Login::*then)(const absl::StatusOr<std::string>&)) {
    admission_.site->cluster->FindPortal(
        port_name_->target.space, socket().local.IsIpv6(),
        server::Cluster::Clock::now() + options().login_timeout / 3, BackOnTheLoop(then));
  }

  // That of the port which the login has named, also before CHAP. Null if there is no such port.
  std::shared_ptr<server::Link> NamedLink() const {
    if (!port_name_) return nullptr;
    const auto target = admission_.target
                            ? admission_.target
                            : admission_.site->farm.catalog().FindTarget(port_name_->target);
    if (!target || port_name_->port == 0 || port_name_->port > target->port_groups().size())
      return nullptr;
    return target->link(port_name_->port).shared_from_this();
  }

  void EndAsTold(const server::LoginAnswer& answer) {
    const auto status = static_cast<LoginStatus>(answer.status);
    if (!answer.address.empty()) return SendElsewhere(status, answer.address);
    End(Refuse(status, "its port was told to refuse logins"));
  }

  // Until the port's silence ends. A trusted login counts as a session of the namespace meanwhile,
  // if that has room. Any other stays a newcomer, which a full listener closes.
  void HoldResponse(const std::shared_ptr<server::Link>& link) {
    Mute();
    deadline_.reset();
    hold_ = std::make_unique<Hold>(Hold{link});
    if (admission_.target) {
      server::NamespaceShares& shares = *admission_.target->shares();
      std::optional<Charge> place = shares.iscsi_sessions->TryTake({1});
      absl::StatusOr<Charge> memory = shares.TakeState(kBytesOfAHeldLogin, "another login");
      if (place && memory.ok()) {
        hold_->place = *std::move(place);
        hold_->memory = *std::move(memory);
        hold_->pin = socket().place->PinFor(shares.name());
      }
    }
    admission_.held = link->NoteHeldLogin(admission_.nexus.initiator);
    const auto look = [&lane = lane(), weak = std::weak_ptr(SharedAs<Login>())] {
      lane.Post([weak] {
        if (const auto self = weak.lock()) self->RespondIfHeard();
      });
    };
    hold_->watch = link->Watch(look);
    look();  // The link belongs to another lane, and may have changed just now.
  }

  void RespondIfHeard() {
    if (!hold_ || hold_->link->is_silent()) return;
    hold_.reset();
    Unmute();
    if (closing()) return;
    SetDeadline();
    Respond();
  }

  // A callback for the cluster, which neither keeps this connection nor touches it from its thread.
  template <typename Result>
  Callback<Result> BackOnTheLoop(void (Login::*then)(const Result&)) {
    asks_cluster_ = true;
    return [&lane = lane(), weak = std::weak_ptr(SharedAs<Login>()), then](Result result) {
      lane.Post([weak, then, result = std::move(result)] {
        if (const auto self = weak.lock(); self && !self->closing()) ((*self).*then)(result);
      });
    };
  }

  void End(LoginStatus status) {
    server::LogClientWarning(
        absl::StrCat("iSCSI login from ", socket().peer.ToString(), " refused: ", problem_));
    SetRefusal(admission_.response, status);
    Send(admission_.response);
    CloseGracefully();
  }

  // 11.13.5: the move is temporary, so that the initiator comes back here when it logs in again.
  void Redirect(const absl::StatusOr<std::string>& portal) {
    if (!portal.ok())
      return End(Refuse(LoginStatus::kUnavailable, std::string(portal.status().message())));
    if (portal->empty()) return End(LoginStatus::kNotFound);
    SendElsewhere(LoginStatus::kMovedTemporarily, *portal);
  }

  void SendElsewhere(LoginStatus status, const std::string& portal) {
    std::string text;
    // open-iscsi logs a failed authentication unless its offer has an answer.
    if (!method_of_redirection_.empty()) AddPair(text, "AuthMethod", method_of_redirection_);
    AddPair(text, "TargetAddress", absl::StrCat(portal, ",", port_name_->port));
    SetRefusal(admission_.response, status);
    Send(admission_.response, AsBytes(text));
    CloseGracefully();
  }

  void RedirectBeforeChap(const absl::StatusOr<std::string>& portal) {
    if (portal.ok() && !portal->empty()) return Redirect(portal);
    asks_cluster_ = false;
    Send(admission_.response, AsBytes(admission_.text));
  }

  void AdmitToDiscovery(const server::Cluster::Ports& elsewhere) {
    if (!elsewhere.ok())
      return End(Refuse(LoginStatus::kOutOfResources, std::string(elsewhere.status().message())));
    admission_.elsewhere = *elsewhere;
    Admit();
  }

  void Admit() {
    StoreBig(admission_.response.bytes, 14, 2, kSessionHandle);
    deadline_.reset();
    server::Lane& home = admission_.target ? admission_.target->lane() : lane();
    home.Post([socket = Release(), admission = std::move(admission_)]() mutable {
      std::make_shared<Session>(std::move(socket), std::move(admission))->Start();
    });
  }

  LoginStatus Refuse(LoginStatus status, std::string problem) {
    problem_ = std::move(problem);
    return status;
  }

  LoginStatus CheckHeader(const Header& request) {
    const int next = request.flags() & 3;
    if (request.opcode() != Opcode::kLogin)
      return Refuse(LoginStatus::kInvalidDuringLogin, "another kind of PDU came");
    if (request.bytes[3] != 0)
      return Refuse(LoginStatus::kUnsupportedVersion, "only version 0 exists");
    if (LoadBig(request.bytes, 14, 2) != 0)
      return Refuse(LoginStatus::kNoSuchSession,
                    "a session has one connection, and TSIH must be 0");
    if (stage_ > kOperationalStage || (request.flags() >> 2 & 3) != stage_ ||
        (request.Has(kTransit) && (request.Has(kContinues) || next <= stage_ || next == 2))) {
      return Refuse(LoginStatus::kInitiatorError, "its stages are out of order");
    }
    if (requests_ > kMaxRequests)
      return Refuse(LoginStatus::kOutOfResources, "it took over 64 requests");
    return LoginStatus::kSuccess;
  }

  LoginStatus Answer(const Pdu& pdu) {
    const Header& request = pdu.header;
    LoginStatus status = CheckHeader(request);
    if (status != LoginStatus::kSuccess) return status;
    absl::StrAppend(&received_, AsText(pdu.data));
    if (received_.size() > kMaxTextBytes)
      return Refuse(LoginStatus::kOutOfResources, "its text is over 64 KiB");
    if (request.Has(kContinues)) return status;
    const auto pairs = ParsePairs(std::exchange(received_, ""));
    if (!pairs) return Refuse(LoginStatus::kInitiatorError, "its text is malformed");
    Offers offers;
    for (const auto& [key, value] : *pairs) offers[key] = value;

    if (admission_.nexus.initiator.empty()) status = Identify(request, offers);
    if (status == LoginStatus::kSuccess) status = Authenticate(offers);
    if (status != LoginStatus::kSuccess) return status;
    const bool trusted = !chose_chap_ ? !accounts_->required() : admission_.prefix.has_value();
    if (!trusted && !(chose_chap_ && stage_ == kSecurityStage))
      return Refuse(LoginStatus::kAuthenticationFailed, "CHAP is required");
    if (trusted) status = FindTarget();
    if (status != LoginStatus::kSuccess) return status;
    NegotiateAll(offers);
    if (admission_.text.size() > kMaxLoginPduBytes)
      return Refuse(LoginStatus::kOutOfResources, "it has too many keys");
    if (trusted && request.Has(kTransit)) {
      stage_ = request.flags() & 3;
      admission_.response.bytes[1] |= kTransit | stage_;
    }
    return status;
  }

  // The first request's keys.
  LoginStatus Identify(const Header& request, Offers& offers) {
    const std::string initiator = absl::AsciiStrToLower(Take(offers, "InitiatorName").value_or(""));
    const std::string type = Take(offers, "SessionType").value_or("Normal");
    const std::optional<std::string> target = Take(offers, "TargetName");
    if (type != "Normal" && type != "Discovery")
      return Refuse(LoginStatus::kUnsupportedSessionType, "its SessionType is unknown");
    if (initiator.empty() || (type == "Normal" && !target))
      return Refuse(LoginStatus::kMissingParameter, "it lacks InitiatorName or TargetName");
    if (initiator.size() > kMaxNameBytes ||
        !std::all_of(initiator.begin(), initiator.end(),
                     [](char c) { return absl::ascii_isgraph(c) && c != ','; })) {
      return Refuse(LoginStatus::kInitiatorError,
                    "its InitiatorName is not up to 223 printable ASCII characters");
    }
    admission_.nexus.initiator = absl::StrCat(
        initiator, ",i,0x", absl::BytesToHexString(AsText(ByteView(request.bytes).subspan(8, 6))));
    if (type == "Discovery") return LoginStatus::kSuccess;
    port_name_ = server::PortName::FromIqn(absl::AsciiStrToLower(*target));
    if (!port_name_)
      return Refuse(LoginStatus::kNotFound, absl::StrCat("there is no target ", Quoted(*target)));
    AddPair(admission_.text, "TargetPortalGroupTag", absl::StrCat(port_name_->port));
    return LoginStatus::kSuccess;
  }

  LoginStatus Authenticate(Offers& offers) {
    if (stage_ != kSecurityStage) return LoginStatus::kSuccess;
    if (const auto methods = Take(offers, "AuthMethod")) {
      chose_chap_ = accounts_->required();
      const std::string method = FirstAccepted(*methods, {chose_chap_ ? "CHAP" : "None"});
      if (method.empty())
        return Refuse(LoginStatus::kAuthenticationFailed,
                      chose_chap_ ? "CHAP is required" : "this portal has no CHAP accounts");
      AddPair(admission_.text, "AuthMethod", method);
      // libiscsi would take CHAP as settled, and skip the start of its next login.
      method_of_redirection_ = FirstAccepted(*methods, {"None"}).empty() ? method : "None";
    }
    if (!chose_chap_) return LoginStatus::kSuccess;
    if (const auto algorithms = Take(offers, "CHAP_A")) {
      if (!chap_.challenged() && chap_.Challenge(*algorithms, admission_.text))
        return LoginStatus::kSuccess;
      return Refuse(LoginStatus::kAuthenticationFailed,
                    "it offers neither MD5, SHA-1 nor SHA-256 for CHAP");
    }
    const auto user = Take(offers, "CHAP_N");
    const auto response = Take(offers, "CHAP_R");
    if (!user && !response) return LoginStatus::kSuccess;
    const server::Credentials::Entry* account = accounts_->FindUser(user.value_or(""));
    if (account == nullptr || !chap_.challenged() ||
        !chap_.Verify(response.value_or(""), account->secret)) {
      return Refuse(LoginStatus::kAuthenticationFailed, "its CHAP user or secret is wrong");
    }
    admission_.prefix = account->prefix;
    return AuthenticateTarget(offers, *account);
  }

  // 12.1.3: only if the initiator asks for it, and has proved its own secret.
  LoginStatus AuthenticateTarget(Offers& offers, const server::Credentials::Entry& account) {
    const auto identifier = Take(offers, "CHAP_I");
    const auto challenge = Take(offers, "CHAP_C");
    if (!identifier && !challenge) return LoginStatus::kSuccess;
    if (account.target_secret.empty()) {
      return Refuse(LoginStatus::kAuthenticationFailed,
                    "it asks for mutual CHAP, and its account has no target-secret");
    }
    const absl::StatusOr<std::string> proof =
        chap_.Prove(identifier.value_or(""), challenge.value_or(""), account.target_secret);
    if (!proof.ok())
      return Refuse(LoginStatus::kAuthenticationFailed, std::string(proof.status().message()));
    AddPair(admission_.text, "CHAP_N", account.target_user);
    AddPair(admission_.text, "CHAP_R", *proof);
    return LoginStatus::kSuccess;
  }

  // Only once the initiator is trusted, so that no other learns which targets exist.
  LoginStatus FindTarget() {
    if (!port_name_ || admission_.target) return LoginStatus::kSuccess;
    if (!port_name_->target.space.starts_with(admission_.prefix.value_or(""))) {
      return Refuse(LoginStatus::kNotAuthorized, "its account is for other namespaces");
    }
    admission_.target = admission_.site->farm.catalog().FindTarget(port_name_->target);
    if (!admission_.target || port_name_->port == 0 ||
        port_name_->port > admission_.target->port_groups().size()) {
      return Refuse(LoginStatus::kNotFound,
                    absl::StrCat("there is no target ", Quoted(port_name_->Iqn())));
    }
    admission_.nexus.port = port_name_->port;
    return LoginStatus::kSuccess;
  }

  void NegotiateAll(Offers& offers) {
    for (const char* declared : {"InitiatorName", "InitiatorAlias", "SessionType", "TargetName"})
      offers.erase(declared);
    for (const auto& [key, value] : offers) {
      if (const auto answer = Negotiate({key, value}, admission_.parameters))
        AddPair(admission_.text, key, *answer);
    }
    if (stage_ == kOperationalStage && !std::exchange(declared_, true)) {
      AddPair(admission_.text, "MaxRecvDataSegmentLength", absl::StrCat(kMaxReceivedBytes));
    }
  }

  const std::shared_ptr<const server::Credentials> accounts_;  // As they were when it came.
  Admission admission_;
  std::unique_ptr<Timer> deadline_;
  std::unique_ptr<Hold> hold_;
  int requests_ = 0;
  LoginStatus status_ = LoginStatus::kSuccess;
  int stage_ = kSecurityStage;
  std::string received_;
  std::optional<server::PortName> port_name_;
  std::string method_of_redirection_;  // Empty unless the last request has offered some.
  bool chose_chap_ = false;
  bool declared_ = false;
  bool asks_cluster_ = false;
  Chap chap_;
  std::string problem_;
};

}  // namespace

void SetRefusal(Header& response, LoginStatus status) {
  response.bytes[1] = 0;
  StoreBig(response.bytes, 14, 2, 0);
  StoreBig(response.bytes, 36, 2, static_cast<uint16_t>(status));
}

void StartLogin(Socket socket, std::shared_ptr<const Site> site) {
  std::make_shared<Login>(std::move(socket), std::move(site))->StartReading();
}

}  // namespace diskfarm::iscsi
