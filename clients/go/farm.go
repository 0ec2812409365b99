package diskfarm

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync"

	pb "example.com/diskfarm/diskfarmpb"
	"google.golang.org/grpc"
)

// A Farm is one namespace of a farm.
type Farm struct {
	conn      *connection
	namespace string

	mutex sync.Mutex
	seeds map[string]uint64
}

func newFarm(conn *connection, namespace string) *Farm {
	return &Farm{conn: conn, namespace: strings.TrimPrefix(namespace, "namespaces/"), seeds: map[string]uint64{}}
}

// Address returns the server's HOST:PORT.
func (f *Farm) Address() string { return f.conn.options.Server }

// Namespace returns the namespace's name.
func (f *Farm) Namespace() string { return f.namespace }

// InNamespace returns another namespace, on the same connection.
func (f *Farm) InNamespace(name string) *Farm { return newFarm(f.conn, name) }

// Conn is for the stubs of diskfarmpb, through which any request can be sent. Their unary calls get
// this package's deadline and errors.
func (f *Farm) Conn() grpc.ClientConnInterface { return f.conn }

// Close ends the connection, also for the farms that were derived from this one. Disks stay.
func (f *Farm) Close() error {
	f.conn.isClosed.Store(true)
	return f.conn.Close()
}

// Seeds returns those that were used through this Farm, by what each was for.
func (f *Farm) Seeds() map[string]uint64 {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	seeds := make(map[string]uint64, len(f.seeds))
	for purpose, seed := range f.seeds {
		seeds[purpose] = seed
	}
	return seeds
}

// Apply makes the disks and faults of a YAML or JSON document exist, and returns a line for each
// change. A mistake in it changes nothing.
func (f *Farm) Apply(ctx context.Context, document []byte) ([]string, error) {
	applied, err := f.disks().Apply(ctx, &pb.ApplyRequest{Parent: f.parent(), Document: document})
	return applied.GetChanges(), err
}

func (f *Farm) noteSeed(seed uint64, format string, values ...any) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.seeds[fmt.Sprintf(format, values...)] = seed
}

func (f *Farm) parent() string { return "namespaces/" + f.namespace }

// qualify returns the full name of a "disk", "snapshot" or "recording"; for no name, a new one.
func (f *Farm) qualify(kind, name string) string {
	if name == "" {
		name = uniqueName(kind)
	}
	return f.parent() + "/" + kind + "s/" + name
}

func uniqueName(prefix string) string {
	suffix := make([]byte, 5)
	if _, err := rand.Read(suffix); err != nil {
		panic(err) // The system has no randomness.
	}
	return fmt.Sprintf("%s-%x", prefix, suffix)
}

// allPages calls page with the token of each, until it returns none for the next.
func allPages(page func(token string) (next string, err error)) error {
	for token := ""; ; {
		next, err := page(token)
		if err != nil || next == "" {
			return err
		}
		token = next
	}
}

func (f *Farm) commands() pb.CommandServiceClient     { return pb.NewCommandServiceClient(f.conn) }
func (f *Farm) controls() pb.ControlServiceClient     { return pb.NewControlServiceClient(f.conn) }
func (f *Farm) disks() pb.DiskServiceClient           { return pb.NewDiskServiceClient(f.conn) }
func (f *Farm) faults() pb.FaultServiceClient         { return pb.NewFaultServiceClient(f.conn) }
func (f *Farm) namespaces() pb.NamespaceServiceClient { return pb.NewNamespaceServiceClient(f.conn) }
func (f *Farm) recordings() pb.RecordingServiceClient { return pb.NewRecordingServiceClient(f.conn) }
func (f *Farm) snapshots() pb.SnapshotServiceClient   { return pb.NewSnapshotServiceClient(f.conn) }
func (f *Farm) tasks() pb.TaskServiceClient           { return pb.NewTaskServiceClient(f.conn) }
