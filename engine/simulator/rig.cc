#include "engine/simulator/rig.h"

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "engine/faults/kinds/tmf.h"

namespace diskfarm::engine::simulator {
namespace {

// Q5, X12: the target answers for a LUN that it lacks, and for a unit that is off.
Answer AnswerOfTarget(World& world, const Plan& plan) {
  const bool is_absent = world.units[plan.lun] == nullptr;
  if (!is_absent) world.findings.Reach("a target answers for a unit that is off");
  Answer answer;
  const Ending refusal = is_absent ? Ending::Sensed(0x5'25'00, Rule::kInvalidLun)
                                   : Ending::Sensed(0x2'05'00, Rule::kPowerIsOff);
  if (plan.op == Op::kReportLuns && plan.lun == 0) {
    answer = ReportLuns(world, plan.host);
  } else if (plan.op == Op::kInquiry && is_absent) {
    answer = {.data = {0x7F}, .is_prefix = true};
  } else if (plan.op == Op::kRequestSense) {
    answer.reported = refusal;
  } else {
    answer = {.ending = refusal, .has_sense = true};
  }
  answer.ending.rule = refusal.rule;
  return answer;
}

}  // namespace

Rig::Rig(const Features& features, uint64_t seed, Findings& findings, std::string* trace)
    : features_(features),
      findings_(findings),
      trace_(trace),
      random_(seed),
      clock_(std::make_shared<ManualClock>(
          [this](Callback<> work) { posted_.push_back(std::move(work)); })),
      world_{findings, *clock_, features.names, features.options,
             std::vector<UnitModel*>(features.drives.size())},
      slots_(features.drives.size()),
      naa_by_lun_(slots_.size()),
      hosts_(features.names.size()) {
  StartTarget();
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) Create(lun);
  Settle();
}

Rig::~Rig() {
  StopTarget();
  for (const Slot& slot : slots_) slot.store->on_call = nullptr;
}

void Rig::Submit(const std::shared_ptr<const Plan>& plan) {
  if (!hosts_[plan->host].attached) return;
  Command command = plan->ToCommand();
  if (trace_ != nullptr) {
    Note("submit ", plan->id, " from ", world_.names[plan->host].initiator, " to LUN ", plan->lun,
         ": ", absl::BytesToHexString(AsText(command.cdb)), " attribute ",
         static_cast<int>(plan->attribute), " tag ", plan->tag, plan->late_data ? " late" : "");
  }
  command.on_data_wanted = [](uint32_t /*bytes*/) {};
  command.reply_memory = slots_[plan->lun].store.get();
  command.on_end = [this, id = plan->id](Completion completion) {
    Note("    answer ", id, ": ", completion.data.size(), " bytes");
    for (const Slot& slot : slots_) {
      findings_.Expect(!slot.modelled || !slot.modelled->watch.IsChanging(id), "E10: command ", id,
                       " is answered while its write is under way");
    }
    answers_.emplace_back(id, std::move(completion));
  };
  if (plan->late_data) owed_.push_back(plan);
  if (IsTargetOff()) {
    world_.ledger.Expect(plan->id, {.ending = {std::nullopt, Rule::kPowerIsOff}});
  } else if (!IsOn(plan->lun)) {
    world_.ledger.Expect(plan->id, AnswerOfTarget(world_, *plan));
  } else {
    model(plan->lun).Arrive(plan);
  }
  hosts_[plan->host].nexus->Submit(std::move(command));
}

void Rig::DeliverData(size_t index, bool broken) {
  const std::shared_ptr<const Plan> plan = owed_[index];
  owed_.erase(owed_.begin() + static_cast<ptrdiff_t>(index));
  if (!hosts_[plan->host].attached) return;
  Note("deliver ", plan->id, broken ? " broken" : "");
  if (slots_[plan->lun].unit != nullptr) model(plan->lun).DeliverData(plan->id, broken);
  hosts_[plan->host].nexus->DeliverData(plan->lun, plan->id, broken ? Bytes() : plan->SentData(),
                                        broken ? std::optional(kProtocolCrcError) : std::nullopt);
}

void Rig::Withdraw(const Plan& plan) {
  const auto [id, host, lun] = std::tuple(plan.id, plan.host, plan.lun);  // It may end `plan`.
  Note("withdraw ", id);
  model(lun).queue().AbortIf([id = id](const Entry& it) { return it.plan->id == id; },
                             Rule::kAbortTask);
  hosts_[host].nexus->Withdraw(lun, id);
}

void Rig::Manage(size_t host, const Tmf& tmf) {
  if (!hosts_[host].attached) return;
  Note("function ", TmfName(tmf.function), " from ", world_.names[host].initiator, " to LUN ",
       tmf.lun, " tag ", tmf.tag ? absl::StrCat(*tmf.tag) : "none");
  const auto function = std::make_shared<Function>(Function{host, tmf});
  Offer(function);
  ++functions_unanswered_;
  hosts_[host].nexus->Manage(tmf, [this, function](TmfResult result) {
    --functions_unanswered_;
    const std::optional<TmfResult>& expected = function->expected;
    findings_.Expect(expected && expected->response == result.response &&
                         expected->information == result.information &&
                         expected->found_task == result.found_task,
                     TmfName(function->tmf.function), " has the wrong response ",
                     static_cast<int>(result.response), " or information ",
                     absl::Hex(result.information));
  });
}

void Rig::Offer(const std::shared_ptr<Function>& function) {
  const Tmf& tmf = function->tmf;
  const Fault* fault = !IsOn(tmf.lun)
                           ? nullptr
                           : model(tmf.lun).drive().faults.MatchFunction(
                                 world_.names[function->host], tmf.function, clock_->Now());
  if (fault == nullptr) {
    function->expected = Apply(*function);
  } else if (fault->spec.kind.As<TmfFault>()->hangs) {
    function->hung_by = fault->id;
    hung_.push_back(function);
  } else {
    function->expected = {TmfResponse::kRejected};
  }
}

TmfResult Rig::Apply(const Function& function) {
  using enum TmfFunction;
  const auto& [host, tmf, hung_by, expected] = function;
  const auto lacks_it = [&tmf = tmf](const UnitModel* unit) {
    return unit != nullptr && !unit->drive().off && tmf.function != kHardReset &&
           !Contains(unit->drive().profile.functions, tmf.function);
  };
  if (tmf.function == kNexusReset || tmf.function == kTargetReset || tmf.function == kHardReset) {
    if (IsTargetOff() || std::any_of(world_.units.begin(), world_.units.end(), lacks_it))
      return {TmfResponse::kRejected};
    if (tmf.function == kNexusReset) ExpectNexusLoss(host, /*departs=*/false);
    for (uint32_t lun = 0; lun < slots_.size(); ++lun) {
      if (IsOn(lun) && tmf.function != kNexusReset)
        slots_[lun].due_reset = {tmf.function == kHardReset ? ResetKind::kHard : ResetKind::kTarget,
                                 host};
    }
    return {};
  }
  UnitModel* const unit = world_.units[tmf.lun];
  if (unit == nullptr) return {TmfResponse::kIncorrectLun};
  if (unit->drive().off) return {TmfResponse::kRejected};
  for (const Entry& task : unit->queue().tasks()) {
    if (unit->drive().profile.function_tags_overlap && tmf.own_tag && task.plan->host == host &&
        task.tag == tmf.own_tag) {
      unit->queue().AbortOwn(host, Rule::kOverlappedFunctionTag);
      return {TmfResponse::kOverlappedTag};
    }
  }
  if (lacks_it(unit)) return {TmfResponse::kRejected};
  if (tmf.function == kQueryAsyncEvent) unit->RaiseDueExceptions();
  if (tmf.function != kLogicalUnitReset) return unit->queue().Manage(host, tmf);
  slots_[tmf.lun].due_reset = {ResetKind::kLogicalUnit, host};
  return {};
}

void Rig::RejectHung(uint32_t lun, std::optional<size_t> host) {
  std::erase_if(hung_, [&](const std::shared_ptr<Function>& function) {
    if (function->tmf.lun != lun || (host && function->host != host)) return false;
    function->expected = {TmfResponse::kRejected};
    return true;
  });
}

void Rig::LoseNexus(size_t host) {
  if (!hosts_[host].attached) return;
  Note("detach ", world_.names[host].initiator);
  ExpectNexusLoss(host, /*departs=*/true);
  hosts_[host].nexus->Detach();
}

void Rig::AdvanceClock(Duration span) {
  Note("advance the clock");
  clock_->Advance(span);
}

void Rig::CompleteStorage(uint32_t lun) {
  if (slots_[lun].store->idle()) return;
  Note("complete storage on LUN ", lun);
  slots_[lun].store->CompleteOne();
}

void Rig::RunPosted() {
  if (posted_.empty()) return;
  Note("run posted work");
  Callback<> work = std::move(posted_.front());
  posted_.pop_front();
  work();
}

void Rig::StopFailing() {
  for (const Slot& slot : slots_) slot.store->failure_rate = 0;
}

bool Rig::calm() const {
  return posted_.empty() &&
         std::all_of(slots_.begin(), slots_.end(), [](const Slot& it) { return it.store->idle(); });
}

bool Rig::idle() const {
  const auto rests = [](const UnitModel* unit) {
    return unit == nullptr || (unit->queue().tasks().empty() && !unit->drive().erase);
  };
  return calm() && functions_unanswered_ == 0 &&
         std::all_of(world_.units.begin(), world_.units.end(), rests);
}

void Rig::Settle() {
  for (const auto& [id, completion] : answers_) world_.ledger.Check(id, completion);
  answers_.clear();
  const bool is_calm = calm();
  findings_.Expect(!is_calm || world_.ledger.empty(), "an answer is withheld for no reason");
  for (const Slot& slot : slots_) {
    if (slot.unit == nullptr) continue;
    const auto& losses = slot.due_nexus_losses;
    findings_.Expect(!slot.due_reset && !slot.due_loss && !slot.modelled->watch.IsResetFlushDue() &&
                         std::count(losses.begin(), losses.end(), 0) == std::ssize(losses),
                     "a reset, its flush, a power cut or a nexus loss does not happen");
    findings_.Expect(slot.updated.device.powered_off == slot.modelled->model.drive().off,
                     "X12: a change of power is not saved");
    slot.modelled->model.Check(*slot.unit, is_calm, features_.shuffle.group > 0);
  }
  for (size_t host = 0; host < hosts_.size(); ++host) {
    if (!hosts_[host].attached) {
      AttachAgain(host);
    } else if (is_calm) {
      CheckNews(hosts_[host]);
    }
  }
}

void Rig::AttachAgain(size_t host) {
  if (const std::shared_ptr<Nexus>& lost = hosts_[host].nexus) {
    const std::optional<UnitPowerCut>& cut = hosts_[host].cut;
    const std::optional<UnitPowerCut>& told = lost->power_cut();
    findings_.Expect(cut ? told && told->lun == cut->lun && told->loss == cut->loss : !told,
                     "a nexus is not told the truth about a power cut");
  }
  if (!target_->port(world_.names[host].port).up) return;
  const auto nexus = target_->Attach(world_.names[host], world_.options[host], [] {});
  const bool is_refused = world_.options[host].needs_live_target && IsTargetOff();
  findings_.Expect(nexus.ok() != is_refused, "X12: a nexus is wrongly made or refused");
  if (!nexus.ok()) return findings_.Reach("a target without power refuses a session");
  hosts_[host] = {*nexus, true};
  (*nexus)->WatchUnits(
      [this, host](uint32_t lun, UnitEvent /*event*/) { hosts_[host].has_news.insert(lun); });
  for (UnitModel* unit : world_.units) {
    if (unit != nullptr) unit->queue().Know(host).attached = true;
  }
}

// A watcher misses no change that READ CAPACITY shows. A LUN without a unit counts as empty.
void Rig::CheckNews(Host& host) {
  for (uint32_t lun = 0; lun < slots_.size(); ++lun) {
    const UnitModel* const unit = world_.units[lun];
    if (unit != nullptr && (unit->drive().off || unit->drive().erase)) continue;
    const uint64_t capacity = unit == nullptr ? 0 : unit->drive().capacity();
    const bool has_news = host.has_news.erase(lun) > 0;
    uint64_t& known = host.capacities.try_emplace(lun, capacity).first->second;
    if (std::exchange(known, capacity) == capacity) continue;
    findings_.Reach("a watcher hears of a new capacity");
    findings_.Expect(has_news, "a watcher does not hear of the new capacity of LUN ", lun);
  }
}

}  // namespace diskfarm::engine::simulator
