// Text requests, and SendTargets: RFC 7143, 11.10, 11.11 and appendix C.
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "server/iscsi/session.h"
#include "server/iscsi_names.h"

namespace diskfarm::iscsi {

std::string Session::ListTargets(const std::string& wanted) const {
  const std::string& advertised = site_->options.advertised;
  const bool all = wanted == "All" || (target_ && wanted.empty());
  std::vector<server::PortName> ports = elsewhere_;
  for (const auto& target : target_ ? std::vector{target_} : site_->catalog.AllTargets()) {
    for (uint32_t port = 1; port <= target->port_groups.size(); ++port)
      ports.push_back({target->name, port});
  }
  std::string text;
  for (const server::PortName& name : ports) {
    if (account_ != nullptr && !account_->Reaches(name.target.space)) continue;
    if (target_ ? name.port != name_.port : !all && name.Iqn() != absl::AsciiStrToLower(wanted))
      continue;
    AddPair(text, "TargetName", name.Iqn());
    AddPair(text, "TargetAddress",
            absl::StrCat(advertised.empty() ? socket().local : advertised, ",", name.port));
  }
  return text;
}

void Session::OnText(const Pdu& pdu) {
  if (pdu.header.Get(Field::kTransferTag) == kNoTag) {  // A new exchange.
    text_in_.clear();
    text_out_.clear();
    text_sent_ = 0;
  }
  absl::StrAppend(&text_in_, AsText(pdu.data));
  if (text_in_.size() > kMaxTextBytes) return FailProtocol(pdu, "its text is over 64 KiB");
  if (!pdu.header.Has(kContinues) && !text_in_.empty()) {
    const auto pairs = ParsePairs(std::exchange(text_in_, ""));
    if (!pairs || text_sent_ < text_out_.size()) return Reject(pdu, RejectReason::kProtocolError);
    text_out_.clear();
    text_sent_ = 0;
    for (const Pair& pair : *pairs) {
      Parameters unchanged;
      if (pair.key == "SendTargets") {
        text_out_ += ListTargets(pair.value);
      } else if (const auto answer = Negotiate(
                     pair, pair.key == "MaxRecvDataSegmentLength" ? parameters_ : unchanged)) {
        AddPair(text_out_, pair.key,
                *answer == "NotUnderstood" ? *answer : "Reject");  // Those of the login alone.
      }
    }
  }

  const ByteView part = AsBytes(text_out_).subspan(text_sent_, parameters_.max_sent_bytes);
  text_sent_ += part.size();
  const bool more = text_sent_ < text_out_.size();
  const bool ends = !more && pdu.header.Has(kFinal);
  Header response(Opcode::kTextResponse,
                  more   ? kContinues
                  : ends ? kFinal
                         : 0,
                  pdu.header.task_tag());
  Send(Numbered(response.Set(Field::kTransferTag, ends ? kNoTag : NewTransferTag()), true), part);
}

}  // namespace diskfarm::iscsi
