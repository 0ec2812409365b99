#include "server/runtime/socket.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

namespace diskfarm::server {
namespace {

// Zero unless it is a socket.
ino_t InodeOf(int descriptor) {
  struct stat status = {};
  return fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

}  // namespace

Place::Place(int descriptor) : descriptor_(descriptor), inode_(InodeOf(descriptor)) {}

std::shared_ptr<void> Place::PinFor(const std::string& space) {
  const MutexLock lock(mutex_);
  ++pins_;
  user_ = space;
  return {nullptr, [self = shared_from_this()](void* /*nothing*/) {
            const MutexLock unpinning(self->mutex_);
            --self->pins_;
            self->since_ = Clock::now();
          }};
}

Place::Standing Place::standing() const {
  const MutexLock lock(mutex_);
  return {pins_ > 0, user_, since_};
}

bool Place::IsOpen() const { return InodeOf(descriptor_) == inode_; }

// Through a copy, since the number could be another file's by the time of the call.
void Place::ShutDown() const {
  const Descriptor copy(fcntl(descriptor_, F_DUPFD_CLOEXEC, 0));
  if (InodeOf(copy.get()) == inode_) shutdown(copy.get(), SHUT_RDWR);
}

}  // namespace diskfarm::server
