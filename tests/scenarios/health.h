// What the scenarios about a drive's health share.
#pragma once

#include "scenario.h"

namespace diskfarm::scenarios {

inline Command LogSense(uint8_t page, uint8_t subpage = 0) {
  return Command("4D 00 40 00 00 0000 FFFF 00").Bits(2, page).Field(3, 1, subpage);
}

// The value of one parameter of a log page; empty if it has none with that code.
inline std::string LogValue(Host& host, uint8_t page, uint16_t code, uint8_t subpage = 0) {
  const std::string data = host.Run(LogSense(page, subpage)).data();
  for (size_t at = 4; at < data.size(); at += 4 + FieldOf(data, at + 3, 1)) {
    if (FieldOf(data, at, 2) == code) return data.substr(at + 4, FieldOf(data, at + 3, 1));
  }
  return "";
}

inline uint64_t LogNumber(Host& host, uint8_t page, uint16_t code, uint8_t subpage = 0) {
  const std::string value = LogValue(host, page, code, subpage);
  EXPECT_THAT(value, testing::Not(IsEmpty())) << "page " << int{page} << ", parameter " << code;
  return FieldOf(value, 0, value.size());
}

inline constexpr uint8_t kWriteErrors = 0x02, kReadErrors = 0x03, kVerifyErrors = 0x05;
inline constexpr uint16_t kCorrected = 3, kUncorrected = 6;

inline uint64_t GrownDefects(Host& host) {
  return FieldOf(host.Run(Command("B7 08 00000000 00000008 00 00")).data(), 4, 4) / 4;
}
inline uint64_t PendingDefects(Host& host) { return LogNumber(host, 0x15, 0, 1); }

}  // namespace diskfarm::scenarios
