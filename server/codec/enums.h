// The API's enumerations and the engine's, paired by name. The API's numbers are on the wire and on
// disk; the order of the engine's values means nothing.
#pragma once

#include <optional>
#include <utility>

#include "diskfarm/v1/controls.pb.h"
#include "diskfarm/v1/faults.pb.h"
#include "diskfarm/v1/recordings.pb.h"
#include "diskfarm/v1/tasks.pb.h"
#include "engine/unit/logical_unit.h"
#include "storage/crash/recorded_log.h"

namespace diskfarm::server {

// Has `kPairs`, with a pair for every value of `Engine`.
template <typename Engine>
struct ApiNames;

template <>
struct ApiNames<engine::Attribute> {
  using enum engine::Attribute;
  static constexpr std::pair<engine::Attribute, v1::Attribute> kPairs[] = {
      {kSimple, v1::ATTRIBUTE_SIMPLE},
      {kOrdered, v1::ATTRIBUTE_ORDERED},
      {kHeadOfQueue, v1::ATTRIBUTE_HEAD_OF_QUEUE},
      {kAca, v1::ATTRIBUTE_ACA},
      {kUntagged, v1::ATTRIBUTE_UNTAGGED},
  };
};

template <>
struct ApiNames<engine::TmfFunction> {
  using enum engine::TmfFunction;
  static constexpr std::pair<engine::TmfFunction, v1::Function> kPairs[] = {
      {kAbortTask, v1::FUNCTION_ABORT_TASK},
      {kAbortTaskSet, v1::FUNCTION_ABORT_TASK_SET},
      {kClearAca, v1::FUNCTION_CLEAR_ACA},
      {kClearTaskSet, v1::FUNCTION_CLEAR_TASK_SET},
      {kLogicalUnitReset, v1::FUNCTION_LU_RESET},
      {kNexusReset, v1::FUNCTION_NEXUS_RESET},
      {kQueryTask, v1::FUNCTION_QUERY_TASK},
      {kQueryTaskSet, v1::FUNCTION_QUERY_TASK_SET},
      {kQueryAsyncEvent, v1::FUNCTION_QUERY_ASYNC_EVENT},
      {kTargetReset, v1::FUNCTION_TARGET_RESET},
      {kHardReset, v1::FUNCTION_HARD_RESET},
  };
};

template <>
struct ApiNames<engine::TmfResponse> {
  using enum engine::TmfResponse;
  static constexpr std::pair<engine::TmfResponse, v1::Response> kPairs[] = {
      {kComplete, v1::RESPONSE_COMPLETE},
      {kSucceeded, v1::RESPONSE_SUCCEEDED},
      {kRejected, v1::RESPONSE_REJECTED},
      {kIncorrectLun, v1::RESPONSE_INCORRECT_LUN},
      {kOverlappedTag, v1::RESPONSE_OVERLAPPED_TAG},
  };
};

template <>
struct ApiNames<engine::Condition> {
  using enum engine::Condition;
  static constexpr std::pair<engine::Condition, v1::Condition> kPairs[] = {
      {kReady, v1::CONDITION_READY},       {kBusy, v1::CONDITION_BUSY},
      {kStarting, v1::CONDITION_STARTING}, {kFormatting, v1::CONDITION_FORMATTING},
      {kStopped, v1::CONDITION_STOPPED},
  };
};

template <>
struct ApiNames<engine::ResetKind> {
  using enum engine::ResetKind;
  static constexpr std::pair<engine::ResetKind, v1::Reset> kPairs[] = {
      {kLogicalUnit, v1::RESET_LOGICAL_UNIT},
      {kTarget, v1::RESET_TARGET},
      {kHard, v1::RESET_HARD},
      {kPowerOn, v1::RESET_POWER_ON},
  };
};

template <>
struct ApiNames<engine::AccessState> {
  using enum engine::AccessState;
  static constexpr std::pair<engine::AccessState, v1::AccessState> kPairs[] = {
      {kOptimized, v1::ACCESS_STATE_OPTIMIZED}, {kNonOptimized, v1::ACCESS_STATE_NON_OPTIMIZED},
      {kStandby, v1::ACCESS_STATE_STANDBY},     {kUnavailable, v1::ACCESS_STATE_UNAVAILABLE},
      {kOffline, v1::ACCESS_STATE_OFFLINE},     {kTransitioning, v1::ACCESS_STATE_TRANSITIONING},
  };
};

template <>
struct ApiNames<PowerLoss::Keep> {
  using enum PowerLoss::Keep;
  static constexpr std::pair<PowerLoss::Keep, v1::Keep> kPairs[] = {
      {kNone, v1::KEEP_NONE},
      {kAll, v1::KEEP_ALL},
      {kRandom, v1::KEEP_RANDOM},
  };
};

template <>
struct ApiNames<engine::Effect> {
  using enum engine::Effect;
  static constexpr std::pair<engine::Effect, v1::Operation> kPairs[] = {
      {kNone, v1::OPERATION_UNSPECIFIED},
      {kReads, v1::OPERATION_READ},
      {kWrites, v1::OPERATION_WRITE},
      {kFlushes, v1::OPERATION_FLUSH},
  };
};

template <>
struct ApiNames<engine::Allegiance> {
  using enum engine::Allegiance;
  static constexpr std::pair<engine::Allegiance, v1::Allegiance> kPairs[] = {
      {kNone, v1::ALLEGIANCE_UNSPECIFIED},
      {kContingent, v1::ALLEGIANCE_CA},
      {kAuto, v1::ALLEGIANCE_ACA},
  };
};

template <>
struct ApiNames<engine::TraceEvent::Kind> {
  using enum engine::TraceEvent::Kind;
  static constexpr std::pair<engine::TraceEvent::Kind, v1::EventKind> kPairs[] = {
      {kArrived, v1::EVENT_KIND_ARRIVED}, {kFaultHit, v1::EVENT_KIND_FAULT_HIT},
      {kHeld, v1::EVENT_KIND_HELD},       {kFinished, v1::EVENT_KIND_FINISHED},
      {kAborted, v1::EVENT_KIND_ABORTED}, {kFunction, v1::EVENT_KIND_FUNCTION},
      {kChange, v1::EVENT_KIND_CHANGE},
  };
};

template <>
struct ApiNames<engine::Failover> {
  using enum engine::Failover;
  static constexpr std::pair<engine::Failover, v1::Failover> kPairs[] = {
      {kBoth, v1::FAILOVER_BOTH},
      {kImplicit, v1::FAILOVER_IMPLICIT},
      {kExplicit, v1::FAILOVER_EXPLICIT},
  };
};

template <>
struct ApiNames<engine::SelfTestCode> {
  using enum engine::SelfTestCode;
  static constexpr std::pair<engine::SelfTestCode, v1::SelfTestKind> kPairs[] = {
      {kBackgroundShort, v1::SELF_TEST_KIND_BACKGROUND_SHORT},
      {kBackgroundLong, v1::SELF_TEST_KIND_BACKGROUND_LONG},
      {kForegroundShort, v1::SELF_TEST_KIND_FOREGROUND_SHORT},
      {kForegroundLong, v1::SELF_TEST_KIND_FOREGROUND_LONG},
  };
};

template <>
struct ApiNames<engine::SelfTestResult> {
  using enum engine::SelfTestResult;
  static constexpr std::pair<engine::SelfTestResult, v1::SelfTestResult> kPairs[] = {
      {kRunning, v1::SELF_TEST_RESULT_RUNNING},         {kPassed, v1::SELF_TEST_RESULT_PASSED},
      {kFailed, v1::SELF_TEST_RESULT_FAILED},           {kAborted, v1::SELF_TEST_RESULT_ABORTED},
      {kInterrupted, v1::SELF_TEST_RESULT_INTERRUPTED},
  };
};

template <>
struct ApiNames<crash::Entry::Kind> {
  using enum crash::Entry::Kind;
  static constexpr std::pair<crash::Entry::Kind, v1::EntryKind> kPairs[] = {
      {kWrite, v1::ENTRY_KIND_WRITE},
      {kDiscard, v1::ENTRY_KIND_DISCARD},
      {kFlush, v1::ENTRY_KIND_FLUSH},
      {kMark, v1::ENTRY_KIND_MARK},
  };
};

template <typename Engine>
using ApiEnum = decltype(ApiNames<Engine>::kPairs[0].second);

template <typename Engine>
ApiEnum<Engine> ToApi(Engine value) {
  for (const auto& [own, api] : ApiNames<Engine>::kPairs) {
    if (own == value) return api;
  }
  Require(false, "each of the engine's values has a name in the API");
  return {};
}

// Nothing for "unspecified", and for a number that this release does not know.
template <typename Engine>
std::optional<Engine> FromApi(ApiEnum<Engine> value) {
  for (const auto& [own, api] : ApiNames<Engine>::kPairs) {
    if (api == value && api != 0) return own;
  }
  return std::nullopt;
}

}  // namespace diskfarm::server
