// LOG SENSE and LOG SELECT: SPC-4, 6.7 and 6.8.
#include "engine/commands/handlers.h"
#include "engine/commands/log_pages.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kEveryLogPage = 0x00;
constexpr uint8_t kEveryLogSubpage = 0xFF;
constexpr size_t kLogHeaderBytes = 4;

// Values of the PC field.
constexpr int kCumulative = 1;
constexpr int kDefaultCumulative = 3;

LogPageId LogPageIn(ByteView cdb) { return {static_cast<uint8_t>(cdb[2] & 0x3F), cdb[3]}; }

// SPC-4, 7.3.18 to 7.3.20. Each such list has itself too.
void AppendPageList(const Device& device, LogPageId list, Bytes& reply) {
  const bool has_subpages = list.subpage == kEveryLogSubpage;
  const auto append = [&](LogPageId page) {
    if (list.code != kEveryLogPage && page.code != list.code) return;
    if (has_subpages) Append(reply, {page.code, page.subpage});
    if (!has_subpages && page.subpage == 0) reply.push_back(page.code);
  };
  append({kEveryLogPage, 0});
  append({kEveryLogPage, kEveryLogSubpage});
  for (const LogPageId page : LogPagesOf(device)) append(page);
  if (list.code != kEveryLogPage) append(list);
}

// Returns false if the parameter pointer is past them all.
bool AppendParameters(const Device& device, ByteView cdb, Bytes& reply) {
  constexpr uint8_t kTextList = 0x01, kBinaryList = 0x03;
  for (LogParameter& parameter : LogParametersOf(device, LogPageIn(cdb))) {
    if (parameter.code < LoadBig(cdb, 5, 2)) continue;
    Bytes& value = parameter.value;
    // The thresholds and defaults of the counters are all zero.
    if (parameter.is_counter && cdb[2] >> 6 != kCumulative) value.assign(value.size(), 0);
    AppendBig(reply, 2, parameter.code);
    const uint8_t list_format = parameter.is_text ? kTextList : kBinaryList;
    reply.push_back(parameter.is_counter ? 0 : list_format);
    reply.push_back(value.size());
    Append(reply, value);
  }
  return reply.size() > kLogHeaderBytes;
}

// With SP, the command waits until the parameters are saved.
Job SaveIfAsked(Context context, Outcome outcome) {
  if (!Bit(context.cdb()[1], 0)) co_return outcome;
  const Outcome saved = co_await context.SaveState();
  co_return saved.succeeded() ? outcome : saved;
}

}  // namespace

Refusal CheckLogPage(const Device& device, ByteView cdb, Request& /*request*/) {
  const LogPageId page = LogPageIn(cdb);
  const std::vector<LogPageId> pages = LogPagesOf(device);
  const bool has_code = page.code == kEveryLogPage || Contains(pages, LogPageId{page.code});
  if (Contains(pages, page)) return std::nullopt;
  if (!has_code) return BadCdbField(2, 5);
  return page.subpage == 0 || page.subpage == kEveryLogSubpage ? Refusal() : BadCdbField(3);
}

Job LogSense(Context context) {
  const LogPageId page = LogPageIn(context.cdb());
  context.ObserveHealth();
  Bytes reply = {static_cast<uint8_t>((page.subpage == 0 ? 0 : 0x40) | page.code), page.subpage, 0,
                 0};
  if (page.code == kEveryLogPage || page.subpage == kEveryLogSubpage) {
    AppendPageList(context.device(), page, reply);
  } else if (!AppendParameters(context.device(), context.cdb(), reply)) {
    co_return BadCdbField(5);
  }
  StoreBig(reply, 2, 2, reply.size() - kLogHeaderBytes);
  Job answer = SaveIfAsked(context, std::move(reply));
  co_return co_await answer;
}

// H2: it resets the error counters and the scan's findings. Nothing can be set.
Job LogSelect(Context context) {
  const ByteView cdb = context.cdb();
  const bool resets = Bit(cdb[1], 1);
  if (!context.data_out().empty()) co_return resets ? BadCdbField(7) : BadParameter(0);
  LogCounters log = context.ObserveHealth().vitals().log;
  if (resets || cdb[2] >> 6 == kDefaultCumulative) {
    const LogPageId page = LogPageIn(cdb);
    const auto selects = [&](uint8_t code) {
      return page.code == kEveryLogPage ||
             (page.code == code && (page.subpage == 0 || page.subpage == kEveryLogSubpage));
    };
    if (selects(kWriteErrorsPage)) log.write = {};
    if (selects(kReadErrorsPage)) log.read = {};
    if (selects(kVerifyErrorsPage)) log.verify = {};
    if (selects(kNonMediumErrorsPage)) log.non_medium_errors = 0;
    context.ResetLog(log, selects(kBackgroundScanPage));
  }
  Job answer = SaveIfAsked(context, Outcome());
  co_return co_await answer;
}

}  // namespace diskfarm::engine
