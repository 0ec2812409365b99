// From a command's arguments to its request, and from its errors back to its arguments.
#pragma once

#include <CLI/CLI.hpp>

#include "command.h"

namespace diskfarm::cli {

// Null for a program, which is taken off the command line before that is parsed.
CLI::Option* AddArgument(CLI::App& app, const Command& command, const Argument& argument);

// The name for Invocation::AsTyped(), given all the words of the command line.
std::string NameAsTyped(const Argument& argument, const std::vector<std::string>& words);

// Notes that `argument` was given with `values`, and sets its field.
absl::Status Fill(Invocation& call, const Command& command, const Argument& argument,
                  std::vector<std::string> values);

// An error of the API, with arguments in place of the fields that it names.
absl::Status NameArguments(const absl::Status& error, const Invocation& call,
                           const Command& command);

}  // namespace diskfarm::cli
