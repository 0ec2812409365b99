// A small iSCSI initiator, written from RFC 7143 apart from the server's code.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/codec/convert.h"
#include "wire.h"

namespace diskfarm::scenarios {
namespace {

using scsi::FieldOf;

constexpr uint32_t kFunctionTags = 0x7000'0000;
constexpr uint32_t kBarrierTag = 0x7FFF'FFFF;

class OverIscsi final : public Wire {
 public:
  OverIscsi(const v1::Disk& disk, const v1::Initiator& who) : lun_(disk.lun()) {
    const std::vector<std::string> url =
        absl::StrSplit(disk.iscsi_urls(std::max<int>(who.port(), 1) - 1), '/');
    const sockaddr_in address = {
        AF_INET, htons(std::stoi(url[2].substr(url[2].find(':') + 1))), {htonl(INADDR_LOOPBACK)}};
    const int yes = 1;
    setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    if (connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
      throw std::runtime_error("no portal");
    std::string keys = absl::StrCat("InitiatorName=", who.name(), " TargetName=", url[3],
                                    " FirstBurstLength=262144 iSCSIProtocolLevel=2 ");
    std::replace(keys.begin(), keys.end(), ' ', '\0');
    Transmit(NewHeader(0x43, 0x87, 0, 0), keys);
    const std::string response = Receive();
    if (FieldOf(response, 36, 2) != 0) throw std::runtime_error("the login was refused");
  }
  ~OverIscsi() override {
    Transmit(NewHeader(0x46, 0x80, 0, kBarrierTag));
    while (!lost) Receive();
    close(socket_);
  }

  void Send(const v1::Submission& submission) override {
    if (submission.has_function()) return SendFunction(submission.id(), submission.function());
    const v1::Command& command = submission.command();
    constexpr std::array<uint8_t, 6> kAttributes = {1, 1, 2, 3, 4, 0};
    const bool writes = !command.data_out().empty();
    std::string header =
        NewHeader(0x01, 0x80 | (writes ? 0x20 : 0x40) | kAttributes.at(command.attribute()),
                  command.has_lun() ? command.lun() : lun_, command.tag());
    StoreBig(header, 20, 4,
             writes                         ? command.data_out().size()
             : command.has_data_in_length() ? command.data_in_length()
                                            : 1 << 20);
    header.replace(32, command.cdb().size(), command.cdb());
    ++cmd_sn_;
    sent_[command.tag()] = submission;
    if (command.attribute() == v1::ATTRIBUTE_UNTAGGED) untagged_ = command.tag();
    Transmit(header, command.data_out());
  }

  void Sync() override {
    for (int round = 0; round < 2 && !lost; ++round) {  // A closing connection may answer one.
      std::string ping = NewHeader(0x40, 0x80, 0, kBarrierTag);
      StoreBig(ping, 20, 4, UINT32_MAX);
      Transmit(ping);
      while (!lost && FieldOf(Receive(), 16, 4) != kBarrierTag) {
      }
    }
  }

 private:
  std::string NewHeader(uint8_t opcode, uint8_t flags, uint32_t lun, uint32_t tag) const {
    std::string header(48, '\0');
    StoreBig(header, 0, 2, opcode << 8 | flags);
    StoreBig(header, 8, 2, lun < 256 ? lun : 0x4000 | lun);
    StoreBig(header, 16, 4, tag);
    StoreBig(header, 24, 4, cmd_sn_);
    return header;
  }

  void SendFunction(uint64_t id, const v1::TaskManagement& function) {
    // T12: the iSCSI code of each function, by its number in the API.
    constexpr std::array<uint8_t, 12> kCodes = {0, 1, 2, 3, 4, 5, 11, 9, 10, 12, 6, 7};
    std::string header = NewHeader(0x42, 0x80 | kCodes.at(function.function()),
                                   function.has_lun() ? function.lun() : lun_, kFunctionTags + id);
    StoreBig(header, 20, 4, function.has_tag() ? function.tag() : untagged_);
    Transmit(header);
  }

  void Transmit(std::string header, const std::string& data = "") const {
    StoreBig(header, 5, 3, data.size());
    header += data + std::string(-data.size() % 4, '\0');
    send(socket_, header.data(), header.size(), MSG_NOSIGNAL);
  }

  std::string ReadBytes(size_t count) {
    std::string bytes(count, '\0');
    lost = lost || (count > 0 &&
                    recv(socket_, bytes.data(), count, MSG_WAITALL) != static_cast<ssize_t>(count));
    return bytes;
  }

  // Files one PDU, and returns its header.
  std::string Receive() {
    std::string header = ReadBytes(48);
    const size_t length = FieldOf(header, 5, 3);
    const std::string data = ReadBytes((length + 3) / 4 * 4).substr(0, length);
    const uint32_t tag = FieldOf(header, 16, 4);
    if (header[0] == 0x25) data_[tag] += data;
    if (header[0] == 0x21)
      End(tag, header, data.empty() ? "" : data.substr(2, FieldOf(data, 0, 2)));
    if (header[0] == 0x25 && (header[1] & 1) != 0) End(tag, header, "");
    if (header[0] == 0x22) {
      const std::map<uint64_t, v1::Response> responses = {{0, v1::RESPONSE_COMPLETE},
                                                          {1, v1::RESPONSE_COMPLETE},
                                                          {2, v1::RESPONSE_INCORRECT_LUN},
                                                          {7, v1::RESPONSE_SUCCEEDED},
                                                          {255, v1::RESPONSE_REJECTED}};
      v1::FunctionResult& result = *answers[tag - kFunctionTags].mutable_function();
      result.set_response(responses.at(FieldOf(header, 2, 1)));
      result.set_information(FieldOf(header, 8, 3));
    }
    return header;
  }

  void End(uint32_t tag, const std::string& header, const std::string& sense) {
    const v1::Submission& submission = sent_.at(tag);
    EXPECT_FALSE(answers.contains(submission.id())) << "tag " << tag << " was answered twice";
    v1::CommandResult& result = *answers[submission.id()].mutable_command();
    result.set_status(FieldOf(header, 3, 1));
    result.set_status_name(absl::StrCat("status ", result.status()));
    result.set_data(std::exchange(data_[tag], ""));
    result.set_raw_sense(sense);
    if (const auto decoded = engine::DecodeSense(AsBytes(sense)))
      *result.mutable_sense() = server::ToProto(*decoded);
    const auto residual = static_cast<int64_t>(FieldOf(header, 44, 4));
    result.set_residual((header[1] & 4) != 0 ? -residual : residual);
  }

  const int socket_ = socket(AF_INET, SOCK_STREAM, 0);
  const uint32_t lun_;
  uint32_t cmd_sn_ = 0xFFFF'FFFD;  // So that every longer scenario wraps around.
  uint32_t untagged_ = 0;
  std::map<uint32_t, v1::Submission> sent_;
  std::map<uint32_t, std::string> data_;
};

}  // namespace

std::unique_ptr<Wire> IscsiWire(const v1::Disk& disk, const v1::Initiator& who) {
  return std::make_unique<OverIscsi>(disk, who);
}

}  // namespace diskfarm::scenarios
