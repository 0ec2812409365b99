// Text requests, and SendTargets: RFC 7143, 11.10, 11.11 and appendix C.
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "server/farm/iscsi_names.h"
#include "server/iscsi/session.h"

namespace diskfarm::iscsi {

namespace {

constexpr size_t kMostTextInAPdu = 64 << 10;
// libiscsi takes a list only if it is one PDU, so that can be longer while there is memory for it.
constexpr size_t kMostTextInALongPdu = 256 << 10;
constexpr size_t kTargetsAtOnce = 32;
constexpr size_t kMostUncountedText = 8 << 10;

}  // namespace

void Session::AddTarget(const server::PortName& name) {
  if (!name.target.space.starts_with(prefix_)) return;
  const std::string& advertised = site_->options.advertised;
  // The zone of a link-local address is this host's own name for the link.
  Address local = socket().local;
  local.host.erase(std::min(local.host.find('%'), local.host.size()));
  AddPair(text_out_, "TargetName", name.Iqn());
  AddPair(text_out_, "TargetAddress",
          absl::StrCat(advertised.empty() ? local.ToString() : advertised, ",", name.port));
}

// A normal session tells of no target but its own, and must not support All.
void Session::ListOwnTarget(const std::string& wanted) {
  if (wanted == "All") return AddPair(text_out_, "SendTargets", "Reject");
  const server::PortName own = {target_->name(), name_.port};
  if (wanted.empty() || absl::AsciiStrToLower(wanted) == own.Iqn()) AddTarget(own);
}

void Session::ListTargets(const std::string& wanted) {
  if (target_) return ListOwnTarget(wanted);
  if (wanted == "All") {
    listing_ = Listing{.is_elsewhere = elsewhere_ != nullptr};
    if (auto room = flow().shares().TakeState(kMostTextInALongPdu, "its text"); room.ok())
      long_pdu_memory_ = *std::move(room);
    return;
  }
  const std::string iqn = absl::AsciiStrToLower(wanted);
  const std::optional<server::PortName> name = server::PortName::FromIqn(iqn);
  if (!name) return;
  const auto here = site_->farm.catalog().FindTarget(name->target);
  if ((here && name->port >= 1 && name->port <= here->port_groups().size()) ||
      (elsewhere_ && elsewhere_->Has(*name))) {
    AddTarget(*name);
  }
}

void Session::ContinueListing() {
  while (listing_ && text_out_.size() <= MostTextInAPdu()) {
    const auto ports =
        listing_->is_elsewhere
            ? elsewhere_->PortsAfter(listing_->last, prefix_, kTargetsAtOnce)
            : site_->farm.catalog().PortsAfter(listing_->last, prefix_, kTargetsAtOnce);
    for (const server::PortName& port : ports) AddTarget(port);
    if (!ports.empty()) {
      listing_->last = ports.back().target;
    } else if (listing_->is_elsewhere) {
      listing_ = Listing();
    } else {
      listing_.reset();
    }
  }
}

void Session::OnText(const Pdu& pdu) {
  if (pdu.header.Get(Field::kTransferTag) == kNoTag) {  // A new exchange.
    text_in_.clear();
    text_out_.clear();
    listing_.reset();
  }
  absl::StrAppend(&text_in_, AsText(pdu.data));
  if (text_in_.size() > kMaxTextBytes) return FailProtocol(pdu, "its text is over 64 KiB");
  if (!pdu.header.Has(kContinues) && !text_in_.empty()) {
    const auto pairs = ParsePairs(std::exchange(text_in_, ""));
    if (!pairs || !text_out_.empty()) return Reject(pdu, RejectReason::kProtocolError);
    for (const Pair& pair : *pairs) {
      Parameters unchanged;
      if (pair.key == "SendTargets") {
        ListTargets(pair.value);
      } else if (const auto answer = Negotiate(
                     pair, pair.key == "MaxRecvDataSegmentLength" ? parameters_ : unchanged)) {
        AddPair(text_out_, pair.key,
                *answer == "NotUnderstood" ? *answer : "Reject");  // Those of the login alone.
      }
    }
  }

  ContinueListing();
  const ByteView part = AsBytes(text_out_).subspan(0, MostTextInAPdu());
  const bool more = part.size() < text_out_.size();
  const bool ends = !more && pdu.header.Has(kFinal);
  Header response(Opcode::kTextResponse,
                  more   ? kContinues
                  : ends ? kFinal
                         : 0,
                  pdu.header.task_tag());
  Send(Numbered(response.Set(Field::kTransferTag, ends ? kNoTag : NewTransferTag()), true), part);
  if (part.size() <= kMostTextInAPdu) long_pdu_memory_ = {};
  text_out_.erase(0, part.size());
  CountText();
}

size_t Session::MostTextInAPdu() const {
  return std::min<size_t>(parameters_.max_sent_bytes,
                          long_pdu_memory_ ? kMostTextInALongPdu : kMostTextInAPdu);
}

void Session::CountText() {
  text_in_.shrink_to_fit();
  text_out_.shrink_to_fit();
  text_memory_ = {};
  const size_t bytes = text_in_.size() + text_out_.size();
  if (bytes <= kMostUncountedText) return;
  absl::StatusOr<Charge> memory = flow().shares().TakeState(bytes, "its text", /*stretches=*/true);
  if (!memory.ok()) return Close("there is no memory left for its text");
  text_memory_ = *std::move(memory);
}

}  // namespace diskfarm::iscsi
