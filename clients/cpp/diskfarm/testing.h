// For GoogleTest: a fixture with a farm of its own, and matchers that print sense in words.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <ostream>
#include <stdexcept>

#include "diskfarm/disk.h"
#include "diskfarm/embedded_farm.h"

namespace diskfarm {

namespace v1 {
inline void PrintTo(const CommandResult& result, std::ostream* out) {
  *out << scsi::Describe(result);
}
}  // namespace v1

// The value, or an exception that fails the test with the error's words.
template <typename T>
T Must(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}

inline void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

// All tests of a program share one embedded farm. A test's disks go when it ends, and if it has
// failed, the ends of their traces are printed.
class FarmTest : public ::testing::Test {
 public:
  static const EmbeddedFarm& farm() {
    static const EmbeddedFarm shared = Must(EmbeddedFarm::Start());
    return shared;
  }

 protected:
  ~FarmTest() override {
    constexpr int kShownEvents = 30;
    for (const Disk& disk : disks_) {
      const v1::Trace trace = HasFailure() ? disk.Trace().value_or(v1::Trace()) : v1::Trace();
      for (int i = std::max(0, trace.events_size() - kShownEvents); i < trace.events_size(); ++i) {
        std::cout << disk.name() << ": " << Describe(trace.events(i)) << "\n";
      }
    }
    v1::DeleteNamespaceRequest request;
    request.set_name(client_.NamespaceName());
    client_.Do(request).IgnoreError();  // There is none if the test made nothing.
  }

  // In a namespace of this test's own.
  const Client& client() const { return client_; }

  // 64 MiB unless the settings give a size.
  Disk CreateDisk(Settings settings = {}) {
    settings.insert(settings.begin(), {"size", "64MiB"});
    return disks_.emplace_back(
        Must(Disk::Create(client_, "disk-" + std::to_string(disks_.size() + 1), settings)));
  }

 private:
  static inline int tests_ = 0;
  Client client_ = farm().client().In("test-" + std::to_string(++tests_));
  std::vector<Disk> disks_;
};

// Matches a v1::CommandResult, or a StatusOr of one, by its status and any of its sense code.
class EndsAs {
 public:
  using is_gtest_matcher = void;  // NOLINT(readability-identifier-naming)

  EndsAs(std::string words, std::optional<uint32_t> status, std::vector<uint32_t> code = {})
      : words_(std::move(words)), status_(status), code_(std::move(code)) {}

  bool MatchAndExplain(const v1::CommandResult& result, std::ostream* /*why*/) const {
    const std::array<uint32_t, 3> code = {result.sense().key(), result.sense().asc(),
                                          result.sense().ascq()};
    return (status_ ? result.has_status() && result.status() == *status_ : result.aborted()) &&
           std::equal(code_.begin(), code_.end(), code.begin());
  }
  bool MatchAndExplain(const absl::StatusOr<v1::CommandResult>& result, std::ostream* why) const {
    if (why != nullptr)
      *why << "which is " << (result.ok() ? scsi::Describe(*result) : result.status().ToString());
    return result.ok() && MatchAndExplain(*result, nullptr);
  }

  void DescribeTo(std::ostream* out) const {
    *out << words_ << std::hex << std::uppercase;
    for (const uint32_t& part : code_)
      *out << (&part == code_.data() ? " " : "/") << part / 16 << part % 16;
  }
  void DescribeNegationTo(std::ostream* out) const { DescribeTo(&(*out << "anything but ")); }

 private:
  std::string words_;
  std::optional<uint32_t> status_;
  std::vector<uint32_t> code_;
};

inline EndsAs HasStatus(scsi::Status status) {
  return {"status " + std::to_string(status), status};
}
inline EndsAs IsGood() { return {"GOOD", scsi::kGood}; }
inline EndsAs IsBusy() { return {"BUSY", scsi::kBusy}; }
inline EndsAs IsReservationConflict() {
  return {"RESERVATION CONFLICT", scsi::kReservationConflict};
}
inline EndsAs IsTaskSetFull() { return {"TASK SET FULL", scsi::kTaskSetFull}; }
inline EndsAs IsAcaActive() { return {"ACA ACTIVE", scsi::kAcaActive}; }
inline EndsAs IsTaskAborted() { return {"TASK ABORTED", scsi::kTaskAborted}; }
inline EndsAs EndedWithoutStatus() { return {"aborted without status", std::nullopt}; }
inline EndsAs IsCheckCondition(scsi::SenseKey key) {
  return {"CHECK CONDITION", scsi::kCheckCondition, {key}};
}
inline EndsAs IsCheckCondition(uint32_t key, uint32_t asc, uint32_t ascq) {
  return {"CHECK CONDITION", scsi::kCheckCondition, {key, asc, ascq}};
}
inline EndsAs IsUnitAttention(uint32_t asc, uint32_t ascq) {
  return IsCheckCondition(scsi::kUnitAttention, asc, ascq);
}

}  // namespace diskfarm
