#pragma once

#include <string>
#include <vector>

#include "clients/guest/device/virtqueue.h"

namespace diskfarm::guest {

// What a VhostUser serves. That starts and stops the queues, and the device works on them.
class VirtioDevice {
 public:
  explicit VirtioDevice(size_t queue_count) : queues_(queue_count) {}
  virtual ~VirtioDevice() = default;

  size_t queue_count() const { return queues_.size(); }
  Virtqueue& queue(size_t index) { return queues_.at(index); }

  // The feature bits of its kind.
  virtual uint64_t Features() const = 0;
  // Its configuration space, which does not change.
  virtual std::string Config() const = 0;
  // The queue may have new requests.
  virtual void OnKick(size_t index) = 0;
  // The queue is about to stop: every request that the device has of it must go back now.
  virtual void OnStop(size_t index) = 0;

 private:
  std::vector<Virtqueue> queues_;
};

// A structure of the specification as bytes, and back. Missing bytes are zero.
template <typename Struct>
absl::string_view BytesOf(const Struct& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

template <typename Struct>
Struct StructOf(absl::string_view bytes) {
  Struct value{};
  bytes.copy(reinterpret_cast<char*>(&value), sizeof value);
  return value;
}

}  // namespace diskfarm::guest
