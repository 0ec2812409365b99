// The contents of the log pages: SPC-4, 7.3, SBC-3, 6.3 and SPL-3, 9.2.8.
#pragma once

#include <vector>

#include "engine/device/device.h"

namespace diskfarm::engine {

inline constexpr uint8_t kWriteErrorsPage = 0x02;
inline constexpr uint8_t kReadErrorsPage = 0x03;
inline constexpr uint8_t kVerifyErrorsPage = 0x05;
inline constexpr uint8_t kNonMediumErrorsPage = 0x06;
inline constexpr uint8_t kBackgroundScanPage = 0x15;

struct LogParameter {
  uint16_t code = 0;
  bool is_counter = false;  // Otherwise it is a list, which has no threshold and no default.
  Bytes value;
  bool is_text = false;
};

// Those of its profile's pages that the drive has now, in ascending order.
std::vector<LogPageId> LogPagesOf(const Device& device);

// The parameters of one of them, in ascending order. The device's health must be up to date.
std::vector<LogParameter> LogParametersOf(const Device& device, LogPageId page);

}  // namespace diskfarm::engine
