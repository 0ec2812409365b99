// READ BUFFER, WRITE BUFFER and the diagnostic commands: SPC-4, 6.17, 6.28, 6.42 and 6.49.
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kWriteBufferOpcode = 0x3B;
constexpr size_t kBufferBytes = 65536;
constexpr size_t kEchoBufferBytes = 4096;
constexpr size_t kCombinedHeaderBytes = 4;

enum class Mode : uint8_t {
  kHeaderAndData = 0x00,
  kData = 0x02,
  kDescriptor = 0x03,
  kMicrocode = 0x04,
  kMicrocodeAndSave = 0x05,
  kEcho = 0x0A,
  kEchoDescriptor = 0x0B,
};

Mode ModeOf(ByteView cdb) { return static_cast<Mode>(cdb[1]); }

Bytes Capacity(size_t bytes) {
  Bytes descriptor;
  AppendBig(descriptor, 4, bytes);
  return descriptor;
}

// The image is accepted and discarded: what a host can see is the unit attention.
Outcome LoadMicrocode(const Context& context) {
  if (context.profile().microcode_needs_idle && !context.IsOnlyCommand()) {
    return {Status::kBusy, Rule::kMicrocodeNeedsIdle};
  }
  context.StopSelfTest(SelfTestResult::kInterrupted);
  context.RaiseForOthers(kMicrocodeChanged);
  return {};
}

// The SELF-TEST CODE field: zero, this, or a SelfTestCode.
constexpr uint8_t kAbortSelfTest = 4;
uint8_t SelfTestField(ByteView cdb) { return cdb[1] >> 5; }

// The only one is that which lists the diagnostic pages.
Outcome TakeDiagnosticPage(ByteView cdb, ByteView page) {
  if (Bit(cdb[1], 2)) return BadCdbField(3);
  if (!Bit(cdb[1], 4)) return BadCdbField(1, 4);
  if (page.size() < 4) return kParameterListLengthError;
  if (page[0] != 0) return BadParameter(0);
  return LoadBig(page, 2, 2) == 0 ? Outcome() : BadParameter(2);
}

}  // namespace

Refusal CheckBuffer(const Device& /*device*/, ByteView cdb, Request& request) {
  const bool writes = cdb[0] == kWriteBufferOpcode;
  const uint64_t offset = LoadBig(cdb, 3, 3);
  uint64_t room = 0;
  switch (ModeOf(cdb)) {
    case Mode::kHeaderAndData:
    case Mode::kData:
      if (cdb[2] != 0) return BadCdbField(2);
      if (offset > (ModeOf(cdb) == Mode::kData ? kBufferBytes : 0)) return BadCdbField(3);
      room =
          ModeOf(cdb) == Mode::kData ? kBufferBytes - offset : kCombinedHeaderBytes + kBufferBytes;
      break;
    case Mode::kEcho:
      room = kEchoBufferBytes;
      break;
    case Mode::kDescriptor:
    case Mode::kEchoDescriptor:
      return writes ? Refusal(BadCdbField(1, 4)) : std::nullopt;
    case Mode::kMicrocode:
    case Mode::kMicrocodeAndSave:
      return writes ? std::nullopt : Refusal(BadCdbField(1, 4));
    default:
      return BadCdbField(1, 4);
  }
  return request.data_out_bytes > room ? Refusal(BadCdbField(6)) : std::nullopt;
}

Outcome ReadBuffer(Context context) {
  const ByteView cdb = context.cdb();
  if (ModeOf(cdb) == Mode::kDescriptor) return Capacity(cdb[2] == 0 ? kBufferBytes : 0);
  if (ModeOf(cdb) == Mode::kEchoDescriptor)
    return Capacity(0x01'000000 | kEchoBufferBytes);  // EBOS.
  if (ModeOf(cdb) == Mode::kEcho) {
    const std::optional<Bytes>& echo = context.nexus_memory().echo_buffer;
    return echo ? Outcome(*echo) : Outcome(kCommandSequenceError);
  }
  Bytes buffer = context.data_buffer();
  buffer.resize(kBufferBytes);
  Bytes reply = ModeOf(cdb) == Mode::kHeaderAndData ? Capacity(kBufferBytes) : Bytes();
  Append(reply, ByteView(buffer).subspan(LoadBig(cdb, 3, 3)));
  return reply;
}

Outcome WriteBuffer(Context context) {
  const Mode mode = ModeOf(context.cdb());
  if (mode == Mode::kMicrocode || mode == Mode::kMicrocodeAndSave) return LoadMicrocode(context);
  if (mode == Mode::kEcho) {
    context.nexus_memory().echo_buffer = context.data_out();
    return {};
  }
  ByteView data = context.data_out();
  if (mode == Mode::kHeaderAndData) data.remove_prefix(std::min(data.size(), kCombinedHeaderBytes));
  const size_t offset = LoadBig(context.cdb(), 3, 3);
  Bytes& buffer = context.data_buffer();
  buffer.resize(std::max(buffer.size(), offset + data.size()));
  std::copy(data.begin(), data.end(), buffer.data() + offset);
  return {};
}

Refusal CheckSendDiagnostic(const Device& /*device*/, ByteView cdb, Request& request) {
  const uint8_t code = SelfTestField(cdb);
  if (code == 0) return std::nullopt;
  if (code == 3 || code == 7 || Bit(cdb[1], 2)) return BadCdbField(1, 7);
  return request.data_out_bytes == 0 ? Refusal() : BadCdbField(3);
}

// H5. The default self-test takes no time, reads no block and is not logged.
Job SendDiagnostic(Context context) {
  if (!context.data_out().empty()) co_return TakeDiagnosticPage(context.cdb(), context.data_out());
  const uint8_t code = SelfTestField(context.cdb());
  if (code == 0 && !Bit(context.cdb()[1], 2)) co_return Outcome();
  const Health& health = context.ObserveHealth();
  const std::optional<Sense> progress = health.SelfTestProgress();
  if (code == kAbortSelfTest) {
    if (!progress) co_return Outcome(BadCdbField(1, 7), Rule::kSelfTest);
    context.StopSelfTest(SelfTestResult::kAborted);
    co_return Outcome();
  }
  if (progress) co_return Outcome(*progress, Rule::kSelfTest);
  if (health.vitals().dead) co_return Outcome(kSelfTestFailed, Rule::kDriveIsDead);
  if (code == 0) co_return Outcome();
  const Mechanism& mechanism = context.device().mechanism;
  if (mechanism.ejected) co_return kMediumNotPresent;
  if (mechanism.stopped) co_return Outcome(kStartRequired, Rule::kNotReady);
  context.EnterPowerCondition({});
  co_return co_await context.RunSelfTest(static_cast<SelfTestCode>(code));
}

Outcome ReceiveDiagnosticResults(Context context) {
  if (Bit(context.cdb()[1], 0) && context.cdb()[2] != 0) return BadCdbField(2);
  return Bytes{0, 0, 0, 1, 0};
}

}  // namespace diskfarm::engine
