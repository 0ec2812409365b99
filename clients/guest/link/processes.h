// What the CLI and the guest's init both need to start processes and to wait for them.
#pragma once

#include <sys/wait.h>

#include <string>
#include <vector>

namespace diskfarm::guest {

// As exec takes them, which changes none. They last as long as `texts`.
inline std::vector<char*> PointersTo(const std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  pointers.reserve(texts.size() + 1);
  for (const std::string& text : texts) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

// From a status of waitpid(): the exit status, or 128 plus the signal.
inline int ShellStatus(int status) {
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace diskfarm::guest
