package diskfarm

import (
	"sync"

	pb "example.com/diskfarm/diskfarmpb"
	"google.golang.org/protobuf/proto"
)

// An outbox holds an initiator's submissions until its stream takes them, which a busy disk or a
// silent port may put off for any time.
type outbox struct {
	changed  *sync.Cond
	queue    []*pb.Submission
	isClosed bool
}

func newOutbox() *outbox { return &outbox{changed: sync.NewCond(&sync.Mutex{})} }

func (o *outbox) put(submission *pb.Submission) {
	o.changed.L.Lock()
	defer o.changed.L.Unlock()
	o.queue = append(o.queue, submission)
	o.changed.Signal()
}

// close lets what was put be sent first.
func (o *outbox) close() {
	o.changed.L.Lock()
	defer o.changed.L.Unlock()
	o.isClosed = true
	o.changed.Signal()
}

// take waits for a batch, and returns it with about its size. After the last it returns none.
func (o *outbox) take() (batch []*pb.Submission, size int) {
	const batchBytes, framingBytes = 1 * MiB, 64
	o.changed.L.Lock()
	defer o.changed.L.Unlock()
	for len(o.queue) == 0 && !o.isClosed {
		o.changed.Wait()
	}
	for len(o.queue) > 0 && size < batchBytes {
		batch = append(batch, o.queue[0])
		size += proto.Size(o.queue[0]) + framingBytes
		o.queue[0] = nil
		o.queue = o.queue[1:]
	}
	return batch, size
}

// sendAll ends at the first error, of which the stream's reader hears too.
func (o *outbox) sendAll(stream pb.CommandService_AttachClient) {
	const longMessageBytes = 64 * KiB
	for {
		batch, size := o.take()
		if len(batch) == 0 {
			_ = stream.CloseSend()
			return
		}
		// So that the farm reads it only once the namespace has room.
		if size > longMessageBytes && stream.Send(&pb.AttachRequest{NextMessageBytes: uint32(size)}) != nil {
			return
		}
		if stream.Send(&pb.AttachRequest{Submissions: batch}) != nil {
			return
		}
	}
}
