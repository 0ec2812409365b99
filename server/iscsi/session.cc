#include "server/iscsi/session.h"

#include "absl/strings/str_cat.h"
#include "server/runtime/log.h"

namespace diskfarm::iscsi {
namespace {

constexpr int kMaxSilentPeriods = 8;
// A write of 4 KiB fits, with its headers.
constexpr size_t kSessionInputBytes = 8 << 10;
constexpr size_t kBytesOfASession = kSessionInputBytes + (4 << 10);

}  // namespace

Session::Session(Socket socket, Admission admission)
    : Connection(
          admission.target ? admission.target->NewFlow() : admission.site->farm.NewFlowOfNewcomer(),
          std::move(socket), kSessionInputBytes),
      site_(std::move(admission.site)),
      prefix_(admission.prefix.value_or("")),
      target_(std::move(admission.target)),
      elsewhere_(std::move(admission.elsewhere)),
      name_(std::move(admission.nexus)),
      parameters_(admission.parameters),
      last_login_response_({admission.response, std::move(admission.text)}),
      stat_sn_(admission.response.Get(Field::kStatSn) + 1),
      exp_cmd_sn_(admission.response.Get(Field::kExpCmdSn)),
      told_exp_cmd_sn_(exp_cmd_sn_) {}

void Session::Start() {
  auto [response, text] = *std::exchange(last_login_response_, std::nullopt);
  if (const absl::Status attached = Attach(); !attached.ok()) {
    server::LogClientWarning(absl::StrCat("iSCSI login from ", socket().peer.ToString(),
                                          " refused: ", attached.message()));
    SetRefusal(response, absl::IsResourceExhausted(attached) ? LoginStatus::kOutOfResources
                                                             : LoginStatus::kUnavailable);
    Send(response);
    return CloseGracefully();
  }
  if (nexus_) JoinLink();
  Send(response, AsBytes(text));
  SetFraming({parameters_.header_digest != 0, parameters_.data_digest != 0, kMaxReceivedBytes});
  WatchSilence();
  StartReading();
}

absl::Status Session::Attach() {
  server::NamespaceShares& shares = flow().shares();
  pin_ = socket().place->PinFor(shares.name());
  if (!target_) {
    pin_.reset();  // The listener may close a discovery session to make room.
    return absl::OkStatus();
  }
  std::optional<Charge> place = shares.iscsi_sessions->TryTake({1});
  if (!place) {
    return absl::ResourceExhaustedError(absl::StrCat("namespace ", shares.name(),
                                                     " has its share of sessions, ",
                                                     shares.iscsi_sessions->used()));
  }
  DISKFARM_ASSIGN_OR_RETURN(
      Charge memory, shares.TakeState(kBytesOfASession, "another session", /*stretches=*/true));
  // A session of the same name is lost here, which is session reinstatement (6.3.5).
  const engine::NexusOptions options = {
      .truncates_short_writes = true, .needs_power = true, .needs_live_target = true};
  DISKFARM_ASSIGN_OR_RETURN(nexus_, target_->Attach(name_, options, [self = SharedAs<Session>()] {
    self->CloseGracefully();
  }));
  place_ = *std::move(place);
  memory_ = std::move(memory);
  return absl::OkStatus();
}

void Session::OnClosed() {
  place_ = {};
  pin_.reset();
  room_for_transfer_.Cancel();
  silence_.reset();
  on_link_.reset();
  next_look_at_login_.reset();
  logout_deadline_.reset();
  transfers_.clear();
  if (nexus_) nexus_->Detach();
}

bool Session::OnPdu(const Pdu& pdu) {
  silent_periods_ = 0;
  std::optional<server::FlowControl::Ticket> ticket(std::in_place);
  if (pdu.header.opcode() == Opcode::kCommand && nexus_)
    ticket = flow().Admit(ArrivalOf(pdu), [this] { return Resume(); });
  if (!ticket) return false;
  OnRequest(pdu, *std::move(ticket));
  return true;
}

void Session::OnRequest(const Pdu& pdu, server::FlowControl::Ticket ticket) {
  const Opcode opcode = pdu.header.opcode();
  if (opcode == Opcode::kDataOut && nexus_) return OnDataOut(pdu);
  if (!pdu.data_is_intact) {
    // Only a higher error recovery level could have the PDU sent again.
    Reject(pdu, RejectReason::kDataDigest);
    return CloseGracefully();
  }
  if (opcode == Opcode::kLogin) return FailProtocol(pdu, "a second login came");
  if (opcode > Opcode::kLogout || opcode == Opcode::kDataOut)
    return Reject(pdu, RejectReason::kNotSupported);
  if (!TakeCommandNumber(pdu.header)) return;
  if (opcode == Opcode::kNopOut) {
    OnNop(pdu);
  } else if (opcode == Opcode::kText) {
    OnText(pdu);
  } else if (opcode == Opcode::kLogout) {
    OnLogout(pdu.header);
  } else if (!nexus_) {
    Reject(pdu, RejectReason::kProtocolError);
  } else if (opcode == Opcode::kCommand) {
    OnCommand(pdu, std::move(ticket));
  } else {
    OnFunction(pdu.header);
  }
  // Commands that are held send nothing back, and would otherwise close the window.
  if (exp_cmd_sn_ - told_exp_cmd_sn_ > kCommandWindow / 2) SendWindow();
}

void Session::SendWindow() {
  Send(Numbered(Header(Opcode::kNopIn, kFinal, kNoTag).Set(Field::kTransferTag, kNoTag), false));
}

// 4.2.2.1: a command outside the window is ignored. On one connection, a gap in it is never filled.
bool Session::TakeCommandNumber(const Header& header) {
  if (header.immediate()) return true;
  const uint32_t ahead = header.Get(Field::kCmdSn) - exp_cmd_sn_;
  if (ahead == 0) ++exp_cmd_sn_;
  if (ahead != 0 && ahead < kCommandWindow) Close("a CmdSN was skipped");
  return ahead == 0;
}

Header Session::Numbered(Header header, bool has_status) {
  told_exp_cmd_sn_ = exp_cmd_sn_;
  if (has_status || header.opcode() != Opcode::kDataIn)
    header.Set(Field::kStatSn, has_status ? stat_sn_++ : stat_sn_);
  return header.Set(Field::kExpCmdSn, exp_cmd_sn_)
      .Set(Field::kMaxCmdSn, exp_cmd_sn_ + kCommandWindow - 1);
}

uint32_t Session::NewTransferTag() {
  return last_transfer_tag_ = (last_transfer_tag_ + 1) % kNoTag;
}

void Session::Reject(const Pdu& pdu, RejectReason reason) {
  Header reject(Opcode::kReject, kFinal, kNoTag);
  reject.bytes[2] = static_cast<uint8_t>(reason);
  Send(Numbered(reject, true), pdu.header.bytes);
}

void Session::FailProtocol(const Pdu& pdu, absl::string_view problem) {
  server::LogClientWarning(
      absl::StrCat("iSCSI connection from ", socket().peer.ToString(), " closed: ", problem));
  Reject(pdu, RejectReason::kProtocolError);
  CloseGracefully();
}

void Session::OnNop(const Pdu& pdu) {
  if (pdu.header.task_tag() == kNoTag) return;  // It answers our ping, or wants no answer.
  Header echo(Opcode::kNopIn, kFinal, pdu.header.task_tag());
  Send(Numbered(echo.SetLun(pdu.header.lun()).Set(Field::kTransferTag, kNoTag), true),
       pdu.data.subspan(0, parameters_.max_sent_bytes));
}

void Session::WatchSilence() {
  silence_ = lane().After(site_->options.ping_after, [this] {
    if (is_held_back()) silent_periods_ = 0;
    if (++silent_periods_ > kMaxSilentPeriods) return Close("it answers no ping");
    if (silent_periods_ == 2 && nexus_) {
      Send(Numbered(
          Header(Opcode::kNopIn, kFinal, kNoTag).Set(Field::kTransferTag, NewTransferTag()),
          false));
    }
    WatchSilence();
  });
}

void Session::OnLogout(const Header& request) {
  constexpr uint8_t kForRecovery = 2;  // Both the reason, and the response that refuses it.
  Header response(Opcode::kLogoutResponse, kFinal, request.task_tag());
  const bool for_recovery = (request.flags() & 0x7F) == kForRecovery;
  if (for_recovery) response.bytes[2] = kForRecovery;
  Send(Numbered(response, true));
  if (for_recovery) return;
  if (nexus_ && nexus_->attached()) return nexus_->Detach();  // Which closes the connection.
  CloseGracefully();
}

}  // namespace diskfarm::iscsi
