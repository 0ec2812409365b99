package diskfarm

import (
	"context"
	"errors"
	"time"

	pb "example.com/diskfarm/diskfarmpb"
)

// A LeaseSpec describes a new namespace. Its zero value is one without quotas.
type LeaseSpec struct {
	Prefix          string        // Of its name; "test" by default.
	TTL             time.Duration // How long it outlasts this process; a minute by default.
	MaxDisks        uint32
	MaxBytesWritten uint64
}

// A Lease keeps a namespace alive, until it is closed or the process dies.
type Lease struct {
	Farm *Farm // The namespace.

	stop    context.CancelFunc
	stopped chan struct{}
}

// Lease makes a namespace of the caller's own, and renews it in the background.
func (f *Farm) Lease(ctx context.Context, spec LeaseSpec) (*Lease, error) {
	if spec.Prefix == "" {
		spec.Prefix = "test"
	}
	if spec.TTL == 0 {
		spec.TTL = time.Minute
	}
	leased := f.InNamespace(uniqueName(spec.Prefix))
	settings := &pb.Namespace{Ttl: duration(spec.TTL), MaxDisks: spec.MaxDisks, MaxBytesWritten: spec.MaxBytesWritten}
	request := &pb.CreateNamespaceRequest{Name: leased.parent(), Settings: settings}
	if _, err := f.namespaces().CreateNamespace(ctx, request); err != nil {
		return nil, err
	}
	renewing, stop := context.WithCancel(context.Background())
	lease := &Lease{Farm: leased, stop: stop, stopped: make(chan struct{})}
	go lease.renew(renewing, spec.TTL/4+1)
	return lease, nil
}

func (l *Lease) renew(ctx context.Context, period time.Duration) {
	defer close(l.stopped)
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		attempt, cancel := context.WithTimeout(ctx, period)
		// The owner's next call meets any failure too.
		_, _ = l.Farm.namespaces().RenewNamespace(attempt, &pb.RenewNamespaceRequest{Name: l.Farm.parent()})
		cancel()
	}
}

// Close deletes the namespace, with all that it holds. If that fails, the lease runs out.
func (l *Lease) Close() error {
	l.stop()
	<-l.stopped
	request := &pb.DeleteNamespaceRequest{Name: l.Farm.parent()}
	if _, err := l.Farm.namespaces().DeleteNamespace(context.Background(), request); !errors.Is(err, ErrNotFound) {
		return err
	}
	return nil
}
