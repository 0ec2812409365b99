#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>

namespace diskfarm::server {

// How fast a count has grown since the oldest of its last three samples.
class RateMeter {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kBetweenSamples{500};

  void Sample(uint64_t count, Clock::time_point now = Clock::now()) {
    if (samples_[0].time == Clock::time_point()) samples_.fill({count, now});
    std::shift_left(samples_.begin(), samples_.end(), 1);
    samples_.back() = {count, now};
  }

  // Call it after the first sample.
  double PerSecond(uint64_t count) const {
    const std::chrono::duration<double> span =
        std::max<Clock::duration>(Clock::now() - samples_[0].time, kBetweenSamples);
    return static_cast<double>(count - samples_[0].count) / span.count();
  }

 private:
  struct Reading {
    uint64_t count = 0;
    Clock::time_point time;
  };

  std::array<Reading, 3> samples_;
};

}  // namespace diskfarm::server
