// System calls as the init uses them. Whatever fails throws, with words for the user.
#pragma once

#include <cerrno>
#include <cstring>
#include <fstream>
#include <iterator>
#include <stdexcept>
#include <string>
#include <vector>

#include "clients/guest/link/fd.h"

namespace diskfarm::guest::init {

// Returns the result of a system call, or throws "cannot ACTION: REASON".
template <typename Result>
Result Check(Result result, const std::string& action) {
  if (result < 0) throw std::runtime_error("cannot " + action + ": " + std::strerror(errno));
  return result;
}

// Empty if it cannot be read.
inline std::string ReadText(const std::string& path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

// For a file of /proc or /sys. Returns whether the kernel took it.
inline bool WriteText(const std::string& path, const std::string& text) {
  return static_cast<bool>(std::ofstream(path) << text << std::flush);
}

// The parts that are not empty.
inline std::vector<std::string> Split(const std::string& text, const char* separators) {
  std::vector<std::string> parts;
  for (size_t begin = text.find_first_not_of(separators); begin != std::string::npos;) {
    const size_t end = text.find_first_of(separators, begin);
    parts.push_back(text.substr(begin, end - begin));
    begin = text.find_first_not_of(separators, end);
  }
  return parts;
}

// Has a link for each of the farm's disks, from the device's name to the disk's: "sda" to "disk1".
inline constexpr const char* kDiskNamesPath = "/dev/diskfarm/disks";

}  // namespace diskfarm::guest::init
