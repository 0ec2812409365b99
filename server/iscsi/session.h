#pragma once

#include <map>
#include <optional>
#include <set>

#include "server/iscsi/login.h"

namespace diskfarm::iscsi {

// The full feature phase of a session with one connection, at error recovery level 0. A normal
// session is one nexus, and lives in its target's lane.
class Session final : public Connection {
 public:
  Session(Socket socket, Admission admission);

  // Makes the nexus and ends the login.
  void Start();

 private:
  // What a response needs to know of its command.
  struct Sent {
    engine::CommandId id = 0;
    uint64_t lun = 0;
    uint32_t task_tag = 0;
    uint32_t expected_bytes = 0;
    uint8_t flags = 0;
  };

  // A write whose data is not all here.
  struct Transfer {
    Sent command;
    Bytes data;
    Charge unsolicited;  // For what comes unasked, until it has `room` for all.
    Charge room;
    std::optional<uint32_t> wanted;  // Once the disk is ready for it.
    // While a sequence of Data-Out PDUs is due: its tag, where it may end, and its next number.
    bool in_burst = false;
    uint32_t transfer_tag = kNoTag;
    uint32_t burst_end = 0;
    uint32_t data_sn = 0;
    uint32_t r2t_sn = 0;
    std::optional<engine::SenseCode> error;
    std::optional<engine::Completion> ended;  // Its status waits for the burst's end (11.4).
  };

  // session.cc
  absl::Status Attach();
  bool OnPdu(const Pdu& pdu) override;
  void OnRequest(const Pdu& pdu, server::FlowControl::Ticket ticket);
  void OnClosed() override;
  void SendProbe() override { SendWindow(); }
  // A NOP-In that asks for no answer, and only tells the sequence numbers (11.19).
  void SendWindow();
  bool TakeCommandNumber(const Header& header);
  // Adds the sequence numbers. A PDU with a status uses up a StatSN.
  Header Numbered(Header header, bool has_status);
  void Reject(const Pdu& pdu, RejectReason reason);
  void FailProtocol(const Pdu& pdu, absl::string_view problem);
  void OnNop(const Pdu& pdu);
  void OnLogout(const Header& request);
  void WatchSilence();
  uint32_t NewTransferTag();

  // disturbances.cc, for a normal session only.
  server::Link& link() const { return target_->link(name_.port); }
  void JoinLink();
  // Mutes or unmutes the connection, as the link now is.
  void FollowLink();
  bool Disturb(const server::Disturbance& disturbance);
  void AskToLogOut(Duration patience);

  // discovery.cc
  void OnText(const Pdu& pdu);
  void ListTargets(const std::string& wanted);
  void ListOwnTarget(const std::string& wanted);
  // Adds to the text until that fills a PDU, or every target is in it.
  void ContinueListing();
  void AddTarget(const server::PortName& name);
  size_t MostTextInAPdu() const;
  // Counts the text of an unfinished exchange, or closes the session if there is no memory for it.
  void CountText();

  // commands.cc
  server::FlowControl::Arrival ArrivalOf(const Pdu& command) const;
  void OnCommand(const Pdu& pdu, server::FlowControl::Ticket ticket);
  void OnDataOut(const Pdu& pdu);
  void OnDataWanted(uint32_t task_tag, engine::CommandId id, uint32_t bytes);
  void ContinueTransfer(uint32_t task_tag, engine::CommandId id);
  // Sends the next R2T. These three return false if the transfer must wait.
  bool Solicit(Transfer& transfer);
  bool MaySolicit(const Transfer& transfer) const;
  bool TakeRoomFor(Transfer& transfer);
  void SolicitWaiting();
  void OnEnd(const Sent& command, engine::Completion completion);
  void Respond(const Sent& command, engine::Completion completion);
  uint32_t SendData(const Sent& command, Bytes data, const Header* status);

  // functions.cc
  void OnFunction(const Header& request);
  void RespondToFunction(const Header& request, engine::TmfFunction function,
                         engine::TmfResult result);

  const std::shared_ptr<const Site> site_;
  const std::string prefix_;  // Of the namespaces that it may use.
  const std::shared_ptr<server::HostedTarget> target_;
  const std::shared_ptr<const server::RemotePorts> elsewhere_;
  const engine::NexusName name_;
  Parameters parameters_;
  std::optional<std::pair<Header, std::string>> last_login_response_;
  std::shared_ptr<engine::Nexus> nexus_;  // Null for discovery.
  uint32_t stat_sn_;
  uint32_t exp_cmd_sn_;
  uint32_t told_exp_cmd_sn_;
  engine::CommandId last_id_ = 0;
  uint32_t last_transfer_tag_ = 0;
  std::map<uint32_t, Transfer> transfers_;  // By task tag.
  // The task tags of the writes whose first R2T waits for others to get their data.
  std::map<engine::CommandId, uint32_t> awaiting_r2t_;
  std::map<engine::CommandId, Charge> delivered_;
  server::ShareWait room_for_transfer_;
  std::set<uint32_t> untagged_;  // The task tags of unfinished untagged commands.
  std::string text_in_;
  std::string text_out_;
  Charge long_pdu_memory_;
  Charge text_memory_;
  // While SendTargets=All is being answered: how far it has come, elsewhere and then here.
  struct Listing {
    bool is_elsewhere = false;
    Name last;
  };
  std::optional<Listing> listing_;
  int silent_periods_ = 0;
  std::unique_ptr<Timer> silence_;
  server::Link::Registration on_link_;
  std::unique_ptr<Timer> next_look_at_login_;
  std::unique_ptr<Timer> logout_deadline_;
  // What it holds of its namespace's shares and of the listener.
  Charge memory_;
  Charge place_;
  std::shared_ptr<void> pin_;
};

}  // namespace diskfarm::iscsi
