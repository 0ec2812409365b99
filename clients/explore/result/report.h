// A result in words. What users and their programs have written is safe to show in all of it.
#pragma once

#include "absl/strings/string_view.h"
#include "clients/explore/result/result.h"

namespace diskfarm::explore {

using Lines = std::vector<std::string>;

// For people: the conclusion, each failure, and then the coverage.
Lines Report(const Result& result);

// Its parts. The first line of a failure is a summary.
Lines DescribeFailure(const Failure& failure, const Result& result);
Lines DescribeProblem(const std::string& problem);
Lines DescribeCoverage(const Result& result);

// What a pass does not vouch for.
Lines DescribeNotCovered(const Result& result);
// Such as "a write to data/db bytes 0-4095 (blocks 8-15 of disk1)".
std::string DescribeAccess(const Access& access);

// The sentences of DescribeFailure(), for a page that lays them out itself.
struct FailureWords {
  std::string summary;
  std::string when;
  Lines cause;  // What was lost, or has failed. The items of a list are indented.
  // Who has printed it, and the bytes as they were printed.
  std::vector<std::pair<std::string, std::string>> outputs;
  std::string repeats;
};
FailureWords WordsFor(const Failure& failure, const Result& result);

// "1 state", "2 states".
std::string Count(uint64_t count, absl::string_view noun);
// With escapes for control characters and for what is not UTF-8.
std::string Printable(absl::string_view text);

}  // namespace diskfarm::explore
