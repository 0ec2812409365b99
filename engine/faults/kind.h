// What a kind of fault is made from. Each kind is a struct of its settings, in a file of its own in
// kinds/; nothing else in the engine lists them.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <type_traits>

#include "absl/status/status.h"
#include "base/random.h"
#include "engine/faults/block_ranges.h"
#include "engine/faults/effects.h"
#include "engine/scsi/messages.h"
#include "engine/scsi/request.h"

namespace diskfarm::engine {

// Which commands a fault looks at. Every field that is set must agree.
struct FaultMatch {
  // How many runs of blocks it has after the first.
  size_t FurtherRanges() const { return blocks ? blocks->runs().size() - 1 : 0; }

  std::optional<Effect> operation;
  std::optional<uint8_t> opcode;
  std::optional<BlockRanges> blocks;
  std::string initiator;
  std::optional<uint16_t> port;
  std::optional<Attribute> attribute;
};

// One fault hitting one command.
struct Hit {
  FaultId fault;
  const Request& request;
  // Those that the fault matches, in the first of the command's extents that has any.
  const BlockRuns& blocks;
  Geometry geometry;
  Instant now;
  Random& random;  // The fault's own. Users replay by seed, so a kind's draws never change.
};

// How a fault combines with the others that match the same command.
enum class Role {
  kTiming,     // Always applies.
  kDeciding,   // The oldest that hits decides the outcome.
  kData,       // Applies unless any fault decides the outcome, so that no hit is without effect.
  kFunctions,  // Hits task management functions, and no command.
};

// A kind derives from this, replaces what it needs to, and adds:
//
//   static constexpr const char* kName;   // As users type it.
//   static constexpr Role kRole;
//   void Apply(const Hit&, FaultEffects&);
struct KindDefaults {
  // Whether it also hits the parts of a running command, as every kind of Role::kData does. Of
  // their effects, only `instead` and `medium` count.
  static constexpr bool kHitsParts = false;

  // Refuses settings, or a match, that make no sense for this kind.
  static absl::Status Validate(const FaultMatch& /*match*/, Geometry /*geometry*/) {
    return absl::OkStatus();
  }
  // Whether it can act on such a command at all. It must not look at the blocks.
  static bool Suits(const Request& /*request*/) { return true; }
  // Whether it can act on these `blocks` of the command, which it may narrow.
  static bool Selects(const Request& /*request*/, BlockRuns& /*blocks*/) { return true; }
  // The memory that its settings take beyond the struct itself.
  static size_t ExtraBytes() { return 0; }
};

inline absl::Status InvalidUnless(bool holds, const char* problem) {
  return holds ? absl::OkStatus() : absl::InvalidArgumentError(problem);
}

// A fault of any kind, as a value.
class FaultKind {
 public:
  template <typename Kind, typename = std::enable_if_t<std::is_base_of_v<KindDefaults, Kind>>>
  FaultKind(Kind kind)
      : name_(Kind::kName),
        role_(Kind::kRole),
        hits_parts_(Kind::kHitsParts || Kind::kRole == Role::kData),
        kind_(std::make_unique<Holder<Kind>>(std::move(kind))) {}

  FaultKind(const FaultKind& other)
      : name_(other.name_),
        role_(other.role_),
        hits_parts_(other.hits_parts_),
        kind_(other.kind_->Copy()) {}
  FaultKind& operator=(const FaultKind& other) { return *this = FaultKind(other); }
  FaultKind(FaultKind&&) = default;
  FaultKind& operator=(FaultKind&&) = default;

  absl::string_view name() const { return name_; }
  Role role() const { return role_; }
  bool hits_parts() const { return hits_parts_; }

  absl::Status Validate(const FaultMatch& match, Geometry geometry) const {
    return kind_->Validate(match, geometry);
  }
  bool Suits(const Request& request) const { return kind_->Suits(request); }
  bool Selects(const Request& request, BlockRuns& blocks) const {
    return kind_->Selects(request, blocks);
  }
  void Apply(const Hit& hit, FaultEffects& effects) { kind_->Apply(hit, effects); }
  size_t ExtraBytes() const { return kind_->ExtraBytes(); }

  // Its settings; null if it is of another kind.
  template <typename Kind>
  Kind* As() {
    return name_ == Kind::kName ? &static_cast<Holder<Kind>&>(*kind_).kind : nullptr;
  }
  template <typename Kind>
  const Kind* As() const {
    return const_cast<FaultKind*>(this)->As<Kind>();
  }

 private:
  struct Interface {
    virtual ~Interface() = default;
    virtual std::unique_ptr<Interface> Copy() const = 0;
    virtual absl::Status Validate(const FaultMatch& match, Geometry geometry) const = 0;
    virtual bool Suits(const Request& request) const = 0;
    virtual bool Selects(const Request& request, BlockRuns& blocks) const = 0;
    virtual void Apply(const Hit& hit, FaultEffects& effects) = 0;
    virtual size_t ExtraBytes() const = 0;
  };

  template <typename Kind>
  struct Holder final : Interface {
    explicit Holder(Kind settings) : kind(std::move(settings)) {}

    std::unique_ptr<Interface> Copy() const override { return std::make_unique<Holder>(kind); }
    absl::Status Validate(const FaultMatch& match, Geometry geometry) const override {
      return kind.Validate(match, geometry);
    }
    bool Suits(const Request& request) const override { return kind.Suits(request); }
    bool Selects(const Request& request, BlockRuns& blocks) const override {
      return kind.Selects(request, blocks);
    }
    void Apply(const Hit& hit, FaultEffects& effects) override { kind.Apply(hit, effects); }
    size_t ExtraBytes() const override { return kind.ExtraBytes(); }

    Kind kind;
  };

  absl::string_view name_;
  Role role_;
  bool hits_parts_;
  std::unique_ptr<Interface> kind_;
};

}  // namespace diskfarm::engine
