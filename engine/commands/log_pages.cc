#include "engine/commands/log_pages.h"

#include "absl/strings/str_format.h"

namespace diskfarm::engine {
namespace {

using LogParameters = std::vector<LogParameter>;

constexpr uint8_t kSolidStatePage = 0x11;

LogParameter ListOf(uint16_t code, size_t width, uint64_t value) {
  LogParameter parameter = {code};
  AppendBig(parameter.value, width, value);
  return parameter;
}

LogParameter CounterOf(uint16_t code, uint64_t count) {
  LogParameter parameter = ListOf(code, 8, count);
  parameter.is_counter = true;
  return parameter;
}

void AppendCode(Bytes& value, uint8_t high_bits, SenseCode code) {
  Append(value, {static_cast<uint8_t>(high_bits << 4 | static_cast<uint8_t>(code.key)), code.asc,
                 code.ascq});
}

// Every recovery is one that may have delayed its command, and none needs a second pass.
LogParameters ErrorCounterPage(const ErrorCounters& counters) {
  return {CounterOf(0, 0),
          CounterOf(1, counters.corrected),
          CounterOf(2, 0),
          CounterOf(3, counters.corrected),  // In all.
          CounterOf(4, counters.corrected),  // Runs of the correction algorithm.
          CounterOf(5, counters.bytes),
          CounterOf(6, counters.uncorrected)};
}

LogParameters WriteErrors(const Device& device) {
  return ErrorCounterPage(device.health.vitals().log.write);
}

LogParameters ReadErrors(const Device& device) {
  return ErrorCounterPage(device.health.vitals().log.read);
}

LogParameters VerifyErrors(const Device& device) {
  return ErrorCounterPage(device.health.vitals().log.verify);
}

LogParameters NonMediumErrors(const Device& device) {
  return {CounterOf(0, device.health.vitals().log.non_medium_errors)};
}

LogParameters Temperatures(const Device& device) {
  const Vitals& vitals = device.health.vitals();
  return {ListOf(0, 2, vitals.temperature), ListOf(1, 2, vitals.trip_temperature)};
}

LogParameters StartStopCycles(const Device& device) {
  const Vitals& vitals = device.health.vitals();
  const std::string made = absl::StrFormat("%04d%02d", vitals.year_made, vitals.week_made);
  return {{.code = 1, .value = ToBytes(AsBytes(made)), .is_text = true},
          {.code = 2, .value = Bytes(made.size(), ' '), .is_text = true},  // No accounting date.
          ListOf(3, 4, device.profile().rated_start_stop_cycles),
          ListOf(4, 4, vitals.start_stop_cycles),
          ListOf(5, 4, vitals.is_flash() ? 0 : device.profile().rated_load_cycles),
          ListOf(6, 4, vitals.load_cycles)};
}

// All twenty are there; those that are not used hold zeros.
LogParameters SelfTestResults(const Device& device) {
  constexpr size_t kBytesOfAResult = 16;
  constexpr uint8_t kReadSegment = 7;
  LogParameters results;
  for (const SelfTest& test : device.health.self_tests().log()) {
    Bytes& value = results.emplace_back().value;
    value.push_back(static_cast<uint8_t>(test.code) << 5 | static_cast<uint8_t>(test.result));
    value.push_back(test.failure.information ? kReadSegment : 0);
    AppendBig(value, 2, std::min<uint32_t>(test.hour, UINT16_MAX));
    AppendBig(value, 8, test.failure.information.value_or(UINT64_MAX));
    AppendCode(value, 0, test.failure.code);
  }
  results.resize(SelfTests::kMaxLogged);
  for (size_t i = 0; i < results.size(); ++i) {
    results[i].code = i + 1;
    results[i].value.resize(kBytesOfAResult);
  }
  return results;
}

LogParameters SolidStateMedia(const Device& device) {
  return {ListOf(1, 4, device.health.vitals().endurance_used)};
}

// The REASSIGN STATUS of a finding, as the block is now.
uint8_t ReassignStatus(const ScanFinding& finding, const Defects& defects) {
  constexpr uint8_t kPending = 1, kByTheDrive = 2, kRewritten = 5, kByTheHost = 6;
  if (finding.code == kRecoveredAndReassigned) return kByTheDrive;
  if (finding.code.key != SenseKey::kMediumError) return kRewritten;
  if (defects.FirstUnreadableIn({finding.lba, 1})) return kPending;
  return defects.grown().FirstIn({finding.lba, 1}) ? kByTheHost : kRewritten;
}

LogParameters BackgroundScanResults(const Device& device) {
  constexpr uint8_t kNoScan = 0, kScanIsActive = 1, kWaitsForItsTime = 8;
  const BackgroundScan& scan = device.health.scan();
  const uint64_t scans = std::min<uint64_t>(scan.cycle().scans, UINT16_MAX);
  LogParameters results = {ListOf(0, 4, device.health.vitals().power_on_minutes())};
  Bytes& status = results[0].value;
  const uint8_t if_enabled = scan.cycle().is_active ? kScanIsActive : kWaitsForItsTime;
  AppendBig(status, 2, scan.is_enabled() ? if_enabled : kNoScan);
  AppendBig(status, 2, scans);
  AppendBig(status, 2, scan.progress());
  AppendBig(status, 2, scans);  // None of them was a pre-scan.
  for (const ScanFinding& finding : scan.findings()) {
    Bytes& value = results.emplace_back(ListOf(results.size(), 4, finding.minute)).value;
    AppendCode(value, ReassignStatus(finding, device.health.defects()), finding.code);
    AppendBig(value, 5, 0);
    AppendBig(value, 8, finding.lba);
  }
  return results;
}

LogParameters PendingDefectList(const Device& device) {
  const PendingDefects& pending = device.health.defects().pending();
  LogParameters results = {ListOf(0, 4, pending.size())};
  if (!device.profile().lists_pending_defects) return results;
  for (const auto& [lba, hour] : pending)
    AppendBig(results.emplace_back(ListOf(results.size(), 4, hour)).value, 8, lba);
  return results;
}

// Each port has one phy, at 12 Gb/s to a host adapter. There is no wire, so it counts no error.
LogParameters SasPorts(const Device& device) {
  constexpr uint8_t kSas = 6, kEndDevice = 0x10, kAfterPowerOn = 0x11, kTwelveGigabits = 0x0B;
  constexpr uint8_t kEveryInitiatorProtocol = 0x0E;
  constexpr uint64_t kHostAddress = uint64_t{3} << 60;  // Locally assigned.
  constexpr size_t kPhyBytes = 52;
  LogParameters ports;
  for (size_t port = 1; port <= device.ports.port_count(); ++port) {
    Bytes phy(kPhyBytes);
    phy[1] = phy[24] = port - 1;  // Its identifier, and that of the phy at the other end.
    phy[3] = kPhyBytes - 4;
    phy[4] = kEndDevice | (kAfterPowerOn & 0x0F);
    phy[5] = (kAfterPowerOn & 0xF0) | kTwelveGigabits;
    phy[6] = kEveryInitiatorProtocol;
    StoreBig(phy, 8, 8, device.identity.PortName(port));
    StoreBig(phy, 16, 8, kHostAddress + port);
    phy[50] = 12;  // The length that a phy event would have.
    LogParameter& parameter = ports.emplace_back(ListOf(port, 1, kSas));
    Append(parameter.value, {0, 1, 1});  // Its generation, and its number of phys.
    Append(parameter.value, phy);
  }
  return ports;
}

// The trip temperature after the current one is an extension, which smartctl knows.
LogParameters InformationalExceptions(const Device& device) {
  const SenseCode code = device.health.exceptions().Logged(device.now());
  const Vitals& vitals = device.health.vitals();
  return {{.value = {code.asc, code.ascq, static_cast<uint8_t>(vitals.temperature),
                     static_cast<uint8_t>(vitals.trip_temperature)}}};
}

struct LogPageRow {
  LogPageId id;
  LogParameters (*read)(const Device&);
};

constexpr LogPageRow kLogPages[] = {
    {{kWriteErrorsPage}, WriteErrors},
    {{kReadErrorsPage}, ReadErrors},
    {{kVerifyErrorsPage}, VerifyErrors},
    {{kNonMediumErrorsPage}, NonMediumErrors},
    {{0x0D}, Temperatures},
    {{0x0E}, StartStopCycles},
    {{0x10}, SelfTestResults},
    {{kSolidStatePage}, SolidStateMedia},
    {{kBackgroundScanPage}, BackgroundScanResults},
    {{kBackgroundScanPage, 0x01}, PendingDefectList},
    {{0x18}, SasPorts},
    {{0x2F}, InformationalExceptions},
};

}  // namespace

std::vector<LogPageId> LogPagesOf(const Device& device) {
  std::vector<LogPageId> pages;
  for (const LogPageRow& row : kLogPages) {
    if (row.id.code == kSolidStatePage && !device.health.vitals().is_flash()) continue;
    if (Contains(device.profile().log_pages, row.id)) pages.push_back(row.id);
  }
  return pages;
}

std::vector<LogParameter> LogParametersOf(const Device& device, LogPageId page) {
  for (const LogPageRow& row : kLogPages) {
    if (row.id == page) return row.read(device);
  }
  Require(false, "a log page that is read is one of the table");
  return {};
}

}  // namespace diskfarm::engine
