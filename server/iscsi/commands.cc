// SCSI commands, their data and their responses: RFC 7143, 11.3, 11.4, 11.7 and 11.8.
#include "server/iscsi/session.h"

namespace diskfarm::iscsi {
namespace {

using engine::Attribute;

// By the ATTR field.
constexpr std::array kAttributes = {Attribute::kUntagged, Attribute::kSimple, Attribute::kOrdered,
                                    Attribute::kHeadOfQueue, Attribute::kAca};
constexpr uint8_t kExtendedCdb = 1;
// Bounds the writes whose data an initiator owes.
constexpr size_t kMaxTransfers = 4 * size_t{kCommandWindow};

// Bounds the memory of the writes that are partly here. One that is larger goes alone.
constexpr size_t kMaxSolicitedBytes = 8 << 20;

// Nothing if the additional header segments are malformed (11.2.2).
std::optional<engine::Cdb> CdbOf(const Pdu& pdu) {
  engine::Cdb cdb(pdu.header.bytes.begin() + 32, pdu.header.bytes.end());
  for (ByteView rest = pdu.extra_headers; !rest.empty();) {
    const size_t size = 3 + LoadBig(rest, 0, 2);
    if (size < 4 || size > rest.size()) return std::nullopt;
    if (rest[2] == kExtendedCdb) cdb.insert(cdb.end(), rest.begin() + 4, rest.begin() + size);
    rest.remove_prefix(Padded(size));
  }
  return cdb.size() <= engine::kMaxCdbBytes ? std::optional(cdb) : std::nullopt;
}

}  // namespace

server::FlowControl::Arrival Session::ArrivalOf(const Pdu& command) const {
  const uint32_t out_bytes =
      command.header.Has(kWrites) ? command.header.Get(Field::kExpectedLength) : 0;
  // A part of its data is counted with its transfer.
  return {.data_bytes = command.data.size() == out_bytes ? out_bytes : 0,
          .writes = out_bytes > 0,
          .owes_data = std::any_of(transfers_.begin(), transfers_.end(),
                                   [](const auto& entry) { return entry.second.in_burst; })};
}

void Session::OnCommand(const Pdu& pdu, server::FlowControl::Ticket ticket) {
  const Header& header = pdu.header;
  const Sent sent = {++last_id_, header.lun(), header.task_tag(),
                     header.Get(Field::kExpectedLength), header.flags()};
  const uint32_t out_bytes = header.Has(kWrites) ? sent.expected_bytes : 0;
  const uint32_t unsolicited = std::min(out_bytes, parameters_.first_burst_bytes);
  const bool more_is_coming = !header.Has(kFinal) && pdu.data.size() < unsolicited;
  const size_t attribute = header.flags() & 0x07;
  std::optional<engine::Cdb> cdb = CdbOf(pdu);
  if (!cdb || attribute >= kAttributes.size() || sent.task_tag == kNoTag)
    return Reject(pdu, RejectReason::kInvalidField);
  if (pdu.data.size() > (parameters_.immediate_data != 0 ? unsolicited : 0))
    return FailProtocol(pdu, "it sent more immediate data than agreed");
  if (transfers_.size() >= kMaxTransfers)
    return FailProtocol(pdu, "over 4096 of its writes lack their data");

  engine::Command command = {
      .id = sent.id,
      .lun = engine::DecodeLun(sent.lun),
      .tag = sent.task_tag,
      .attribute = kAttributes[attribute],
      .cdb = *std::move(cdb),
      .data_in_length = header.Has(kReads) && !header.Has(kWrites) ? sent.expected_bytes : 0,
      .data_out_length = out_bytes};
  std::optional<Sent> displaced;
  if (pdu.data.size() == out_bytes) {
    command.data_out = ToBytes(pdu.data);
  } else {
    const auto [entry, is_new] = transfers_.try_emplace(sent.task_tag);
    if (!is_new) displaced = entry->second.command;
    entry->second = {
        .command = sent,
        .data = ToBytes(pdu.data),
        .unsolicited = flow().shares().intake->Take(more_is_coming ? unsolicited : pdu.data.size()),
        .in_burst = more_is_coming && parameters_.initial_r2t == 0,
        .burst_end = unsolicited};
    command.on_data_wanted = [this, sent](uint32_t bytes) {
      OnDataWanted(sent.task_tag, sent.id, bytes);
    };
  }
  if (command.attribute == Attribute::kUntagged) untagged_.insert(sent.task_tag);
  command.on_end = [self = SharedAs<Session>(), sent](engine::Completion completion) {
    self->OnEnd(sent, std::move(completion));
  };
  flow().Submit(*nexus_, std::move(command), std::move(ticket));
  // An earlier write with this tag can get no more data, if the overlap has not aborted it (HIT4).
  if (displaced)
    nexus_->DeliverData(engine::DecodeLun(displaced->lun), displaced->id, {},
                        engine::kDataPhaseError);
}

void Session::OnDataWanted(uint32_t task_tag, engine::CommandId id, uint32_t bytes) {
  const auto found = transfers_.find(task_tag);
  if (found == transfers_.end() || found->second.command.id != id) return;
  Transfer& transfer = found->second;
  transfer.wanted = bytes;

  if (transfer.data.size() < bytes && !transfer.error) return ContinueTransfer(task_tag, id);
  // Delivering is a call into the engine, which its own callback may not make.
  lane().Post([self = SharedAs<Session>(), task_tag, id] { self->ContinueTransfer(task_tag, id); });
}

void Session::OnDataOut(const Pdu& pdu) {
  const Header& header = pdu.header;
  if (!pdu.data_is_intact) Reject(pdu, RejectReason::kDataDigest);
  const auto found = transfers_.find(header.task_tag());
  // Data for an aborted task is dropped, also when its tag is in use again.
  if (found == transfers_.end() || !found->second.in_burst ||
      found->second.transfer_tag != header.Get(Field::kTransferTag))
    return;
  Transfer& transfer = found->second;
  if (!pdu.data_is_intact || header.Get(Field::kDataSn) != transfer.data_sn++) {
    transfer.error = engine::kProtocolCrcError;  // 7.8, 7.9.
  } else if (!transfer.error && (header.Get(Field::kOffset) != transfer.data.size() ||
                                 transfer.data.size() + pdu.data.size() > transfer.burst_end)) {
    transfer.error = engine::kDataPhaseError;
  }
  if (!transfer.error) Append(transfer.data, pdu.data);
  if (!header.Has(kFinal)) return;
  if (!transfer.error && transfer.transfer_tag != kNoTag &&
      transfer.data.size() < transfer.burst_end)
    transfer.error = engine::kDataPhaseError;
  transfer.in_burst = false;
  ContinueTransfer(header.task_tag(), transfer.command.id);
}

void Session::ContinueTransfer(uint32_t task_tag, engine::CommandId id) {
  const auto found = transfers_.find(task_tag);
  if (found == transfers_.end() || found->second.command.id != id || found->second.in_burst) return;
  Transfer& transfer = found->second;
  const Sent command = transfer.command;
  if (transfer.ended) {
    SolicitWaiting();
    return Respond(command, *std::move(transfers_.extract(found).mapped().ended));
  }
  if (transfer.error || transfer.data.size() >= transfer.wanted.value_or(command.expected_bytes)) {
    Transfer whole = std::move(transfers_.extract(found).mapped());
    Share& commands = *flow().shares().tenant->commands;
    const Share::Work on_its_way = commands.BeginWork();
    whole.room.NoteArrived();
    delivered_[id] = whole.room ? std::move(whole.room) : commands.Take(whole.data.size());
    SolicitWaiting();
    return nexus_->DeliverData(engine::DecodeLun(command.lun), id, std::move(whole.data),
                               whole.error);
  }
  if (transfer.wanted && !Solicit(transfer)) awaiting_r2t_[id] = task_tag;
}

bool Session::Solicit(Transfer& transfer) {
  if (is_muted() || !MaySolicit(transfer) || !TakeRoomFor(transfer)) return false;
  const Sent& command = transfer.command;
  awaiting_r2t_.erase(command.id);
  transfer.data.reserve(*transfer.wanted);
  const uint32_t offset = transfer.data.size();
  const uint32_t length = std::min(*transfer.wanted - offset, parameters_.max_burst_bytes);
  transfer.in_burst = true;
  transfer.transfer_tag = NewTransferTag();
  transfer.burst_end = offset + length;
  transfer.data_sn = 0;
  Header r2t(Opcode::kReadyToTransfer, kFinal, command.task_tag);
  r2t.SetLun(command.lun)
      .Set(Field::kTransferTag, transfer.transfer_tag)
      .Set(Field::kDataSn, transfer.r2t_sn++);
  Send(Numbered(r2t.Set(Field::kOffset, offset).Set(Field::kDesiredLength, length), false));
  AskAgain();  // The data may come after a command that waits.
  return true;
}

bool Session::MaySolicit(const Transfer& transfer) const {
  if (transfer.room) return true;
  size_t solicited = 0;
  for (const auto& [tag, other] : transfers_) solicited += other.r2t_sn > 0 ? *other.wanted : 0;
  return solicited < kMaxSolicitedBytes;
}

// It stretches, since the commands that fill the share may be waiting for this one.
bool Session::TakeRoomFor(Transfer& transfer) {
  if (!transfer.room && !room_for_transfer_.is_waiting()) {
    Share& commands = *flow().shares().tenant->commands;
    const Share::Ask ask = {.amount = *transfer.wanted, .stretches = true, .is_expected = true};
    if (std::optional<Charge> room = commands.TryTake(ask)) {
      transfer.room = *std::move(room);
    } else {
      room_for_transfer_.Start(
          commands, ask, lane(), [this, write = transfer.command](Charge granted) {
            const auto found = transfers_.find(write.task_tag);
            if (found != transfers_.end() && found->second.command.id == write.id) {
              found->second.room = std::move(granted);
              ContinueTransfer(write.task_tag, write.id);
            }
            SolicitWaiting();
          });
    }
  }
  if (transfer.room) transfer.unsolicited = {};
  return static_cast<bool>(transfer.room);
}

void Session::SolicitWaiting() {
  if (awaiting_r2t_.empty()) return;
  lane().Post([self = SharedAs<Session>()] {
    while (!self->awaiting_r2t_.empty()) {
      const auto [id, task_tag] = *self->awaiting_r2t_.begin();
      self->awaiting_r2t_.erase(id);
      self->ContinueTransfer(task_tag, id);
      if (self->awaiting_r2t_.contains(id)) return;  // Then the later ones must wait too.
    }
  });
}

void Session::OnEnd(const Sent& command, engine::Completion completion) {
  delivered_.erase(command.id);
  awaiting_r2t_.erase(command.id);
  SolicitWaiting();
  untagged_.erase(command.task_tag);
  const auto found = transfers_.find(command.task_tag);
  if (found != transfers_.end() && found->second.command.id == command.id) {
    if (found->second.in_burst && completion.status) {
      found->second.ended = std::move(completion);
      return;
    }
    transfers_.erase(found);
  }
  Respond(command, std::move(completion));
}

void Session::Respond(const Sent& command, engine::Completion completion) {
  if (!completion.status) return flow().Settle();  // An aborted read may have had its data.
  // 11.4.5: the expected length counts only in the direction that the command's flags give.
  const uint64_t needed = completion.transfer_bytes;
  const uint8_t direction = completion.transfers_out ? kWrites
                            : needed == 0            ? kWrites | kReads
                                                     : kReads;
  const uint64_t room = (command.flags & direction) != 0 ? command.expected_bytes : 0;
  Header response(Opcode::kResponse,
                  kFinal | (needed > room   ? kOverflow
                            : needed < room ? kUnderflow
                                            : 0),
                  command.task_tag);
  response.bytes[3] = static_cast<uint8_t>(*completion.status);
  response.Set(Field::kResidual, needed > room ? needed - room : room - needed);

  if (completion.status == engine::Status::kGood && !completion.data.empty()) {
    SendData(command, std::move(completion.data), &response);
    return;
  }
  response.Set(Field::kDataSn, SendData(command, std::move(completion.data), nullptr));
  Bytes sense;
  if (!completion.sense.empty()) AppendBig(sense, 2, completion.sense.size());
  Append(sense, completion.sense);
  Send(Numbered(response, true), sense);
}

// Returns how many PDUs it took. The last carries `status` if there is one.
uint32_t Session::SendData(const Sent& command, Bytes data, const Header* status) {
  if (data.empty()) return 0;
  const auto owner = std::make_shared<const Bytes>(std::move(data));
  uint32_t data_sn = 0;
  for (size_t offset = 0; offset < owner->size();) {
    const size_t burst_left = parameters_.max_burst_bytes - offset % parameters_.max_burst_bytes;
    const ByteView part =
        ByteView(*owner).subspan(offset, std::min<size_t>(burst_left, parameters_.max_sent_bytes));
    const bool is_last = offset + part.size() == owner->size();
    Header header(Opcode::kDataIn, is_last || part.size() == burst_left ? kFinal : 0,
                  command.task_tag);
    header.Set(Field::kTransferTag, kNoTag)
        .Set(Field::kDataSn, data_sn++)
        .Set(Field::kOffset, offset);
    const bool has_status = is_last && status != nullptr;
    if (has_status) {
      header.bytes[1] = status->flags() | kHasStatus;
      header.Set(Field::kResidual, status->Get(Field::kResidual));
    }
    Send(Numbered(header, has_status), owner, part);
    offset += part.size();
  }
  return data_sn;
}

}  // namespace diskfarm::iscsi
