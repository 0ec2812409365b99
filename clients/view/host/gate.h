#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"

namespace diskfarm::view {

// Decides who may use the page: whoever has its secret, and no other site in their browser.
// Thread-safe.
class Gate {
 public:
  struct Visitor {
    std::string path;
    std::string host;                   // The header of that name,
    std::optional<std::string> origin;  // and this one, if it was sent.
  };

  // Besides its own name, the host may be called "localhost" or by any address.
  explicit Gate(std::string own_name);

  // "/SECRET/", with which every path must begin.
  const std::string& root() const { return root_; }
  // A path that leads to root() once. Any user can read a browser's arguments, so it gets this.
  const std::string& ticket() const { return ticket_; }

  // Each is a reason to show to the visitor; null if there is none.
  const char* ObjectToSite(const Visitor& visitor) const;
  const char* ObjectToPath(const Visitor& visitor) const;
  // Whether the visitor has the ticket and is our own user. It is then used up.
  bool TakeTicket(const Visitor& visitor, absl::FunctionRef<bool()> is_own_user);

 private:
  const std::string own_name_;
  const std::string root_;
  const std::string ticket_;
  std::atomic<bool> ticket_is_used_ = false;
};

}  // namespace diskfarm::view
