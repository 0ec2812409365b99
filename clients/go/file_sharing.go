package diskfarm

import (
	"context"
	"sync"
)

// fileUsers is what the Files of one disk share, since they are all one initiator.
type fileUsers struct {
	count int           // Of the calls that use it; under the mutex of its table.
	slots chan struct{} // As a host's driver does, they keep within the disk's queue.

	mutex  sync.Mutex
	locked map[uint64]chan struct{} // By block. Closed when that is free again.
}

// A fileTable has those of the disks that are being read or written now, by their full names.
type fileTable struct {
	mutex sync.Mutex
	users map[string]*fileUsers
}

func (t *fileTable) join(disk *Disk) (users *fileUsers, leave func()) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.users == nil {
		t.users = map[string]*fileUsers{}
	}
	name := disk.FullName()
	if users = t.users[name]; users == nil {
		users = &fileUsers{slots: make(chan struct{}, disk.Info().QueueDepth), locked: map[uint64]chan struct{}{}}
		t.users[name] = users
	}
	users.count++
	return users, func() {
		t.mutex.Lock()
		defer t.mutex.Unlock()
		if users.count--; users.count == 0 {
			delete(t.users, name)
		}
	}
}

// lock waits until the block is the caller's alone. It returns nil if ctx ends first. Whoever locks
// several takes the lowest first.
func (u *fileUsers) lock(ctx context.Context, block uint64) (unlock func()) {
	for {
		u.mutex.Lock()
		freed, isTaken := u.locked[block]
		if !isTaken {
			freed = make(chan struct{})
			u.locked[block] = freed
		}
		u.mutex.Unlock()
		if !isTaken {
			return func() {
				u.mutex.Lock()
				defer u.mutex.Unlock()
				delete(u.locked, block)
				close(freed)
			}
		}
		select {
		case <-freed:
		case <-ctx.Done():
			return nil
		}
	}
}
