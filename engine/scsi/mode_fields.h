// Named fields of the mode pages: SPC-4, 7.5 and SBC-3, 6.4.
#pragma once

#include <compare>
#include <cstdint>
#include <map>

#include "base/bytes.h"

namespace diskfarm::engine {

// A page code in the high byte and a subpage code in the low one.
using PageId = uint16_t;
constexpr PageId Page(uint8_t code, uint8_t subpage = 0) { return code << 8 | subpage; }

inline constexpr PageId kErrorRecoveryPage = Page(0x01);
inline constexpr PageId kGeometryPage = Page(0x04);
inline constexpr PageId kCachingPage = Page(0x08);
inline constexpr PageId kControlPage = Page(0x0A);
inline constexpr PageId kExceptionsPage = Page(0x1C);
inline constexpr PageId kBackgroundControlPage = Page(0x1C, 0x01);

// Whole pages, with their headers.
using PageValues = std::map<PageId, Bytes>;

constexpr size_t PageHeaderBytes(PageId id) { return (id & 0xFF) == 0 ? 2 : 4; }

struct ModeField {
  const char* name;
  PageId page;
  uint8_t byte;
  uint8_t top_bit;
  uint8_t bits;

  constexpr uint32_t max() const { return (uint64_t{1} << bits) - 1; }
  constexpr size_t width() const { return (bits + 7) / 8; }
  constexpr int shift() const { return bits >= 8 ? 0 : top_bit + 1 - bits; }

  bool IsIn(const PageValues& pages) const {
    const auto found = pages.find(page);
    return found != pages.end() && byte + width() <= found->second.size();
  }

  // Zero if the page is absent.
  uint32_t Get(const PageValues& pages) const {
    return IsIn(pages) ? LoadBig(pages.at(page), byte, width()) >> shift() & max() : 0;
  }

  void Set(PageValues& pages, uint32_t value) const {
    Bytes& bytes = pages.at(page);
    const uint64_t others = LoadBig(bytes, byte, width()) & ~(uint64_t{max()} << shift());
    StoreBig(bytes, byte, width(), others | uint64_t{value} << shift());
  }
};

inline constexpr ModeField kTst = {"tst", kControlPage, 2, 7, 3};
inline constexpr ModeField kTmfOnly = {"tmf_only", kControlPage, 2, 4, 1};
inline constexpr ModeField kDSense = {"d_sense", kControlPage, 2, 2, 1};
inline constexpr ModeField kQam = {"qam", kControlPage, 3, 7, 4};
inline constexpr ModeField kNuar = {"nuar", kControlPage, 3, 3, 1};
inline constexpr ModeField kQerr = {"qerr", kControlPage, 3, 2, 2};
inline constexpr ModeField kDque = {"dque", kControlPage, 3, 0, 1};
inline constexpr ModeField kRac = {"rac", kControlPage, 4, 6, 1};
inline constexpr ModeField kUaInterlock = {"ua_intlck_ctrl", kControlPage, 4, 5, 2};
inline constexpr ModeField kSwp = {"swp", kControlPage, 4, 3, 1};
inline constexpr ModeField kTas = {"tas", kControlPage, 5, 6, 1};
inline constexpr ModeField kBusyTimeout = {"busy_timeout", kControlPage, 8, 7, 16};
inline constexpr ModeField kWce = {"wce", kCachingPage, 2, 2, 1};
inline constexpr ModeField kAwre = {"awre", kErrorRecoveryPage, 2, 7, 1};
inline constexpr ModeField kArre = {"arre", kErrorRecoveryPage, 2, 6, 1};
inline constexpr ModeField kPer = {"per", kErrorRecoveryPage, 2, 2, 1};
inline constexpr ModeField kDte = {"dte", kErrorRecoveryPage, 2, 1, 1};
inline constexpr ModeField kEwasc = {"ewasc", kExceptionsPage, 2, 4, 1};
inline constexpr ModeField kDexcpt = {"dexcpt", kExceptionsPage, 2, 3, 1};
inline constexpr ModeField kTest = {"test", kExceptionsPage, 2, 2, 1};
inline constexpr ModeField kMrie = {"mrie", kExceptionsPage, 3, 3, 4};
inline constexpr ModeField kIntervalTimer = {"interval_timer", kExceptionsPage, 4, 7, 32};
inline constexpr ModeField kReportCount = {"report_count", kExceptionsPage, 8, 7, 32};
inline constexpr ModeField kEnableScan = {"en_bms", kBackgroundControlPage, 4, 0, 1};
inline constexpr ModeField kScanInterval = {"bms_interval", kBackgroundControlPage, 6, 7, 16};

// These only describe the drive. They follow its health, and MODE SELECT passes over them.
inline constexpr ModeField kSelfTestSeconds = {"self_test_time", kControlPage, 10, 7, 16};
inline constexpr ModeField kGeometryRotationRate = {"rotation_rate", kGeometryPage, 20, 7, 16};
inline constexpr ModeField kDescriptiveFields[] = {kSelfTestSeconds, kGeometryRotationRate};

inline constexpr ModeField kModeFields[] = {
    kTst,
    kTmfOnly,
    {"dpicz", kControlPage, 2, 3, 1},
    kDSense,
    {"gltsd", kControlPage, 2, 1, 1},
    {"rlec", kControlPage, 2, 0, 1},
    kQam,
    kNuar,
    kQerr,
    kDque,
    {"vs", kControlPage, 4, 7, 1},
    kRac,
    kUaInterlock,
    kSwp,
    {"ato", kControlPage, 5, 7, 1},
    kTas,
    kBusyTimeout,
    kWce,
    {"rcd", kCachingPage, 2, 0, 1},
    kAwre,
    kArre,
    kDexcpt,
    kMrie,
    kPer,
    kDte,
    kEwasc,
    kTest,
    kIntervalTimer,
    kReportCount,
    kEnableScan,
    kScanInterval,
};

}  // namespace diskfarm::engine
