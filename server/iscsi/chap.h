// The target's side of CHAP: RFC 7143, 12.1.3.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace diskfarm::iscsi {

class Chap {
 public:
  // Picks from the offered algorithms, and adds the challenge's keys to `reply`. False if none
  // fits.
  bool Challenge(absl::string_view algorithms, std::string& reply);
  bool challenged() const { return !challenge_.empty(); }

  // Whether CHAP_R's value proves the secret.
  bool Verify(absl::string_view response, absl::string_view secret) const;

  // Mutual CHAP: the value of CHAP_R that proves `secret` to an initiator which has sent these
  // values of CHAP_I and CHAP_C. It must have been challenged. An error says what is wrong with
  // them.
  absl::StatusOr<std::string> Prove(absl::string_view identifier, absl::string_view challenge,
                                    absl::string_view secret) const;

 private:
  std::string algorithm_;
  std::string challenge_;  // The identifier, then the challenge.
};

}  // namespace diskfarm::iscsi
