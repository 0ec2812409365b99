// Package diskfarmtest gives a test a farm of its own.
package diskfarmtest

import (
	"context"
	"fmt"
	"os"
	"sort"
	"strings"
	"testing"

	"example.com/diskfarm"
)

const (
	shownDisks  = 8
	shownEvents = 30
)

// New leases a namespace on the farm at DISKFARM_SERVER. Without that, it starts a private diskfarmd,
// from DISKFARMD or the PATH. The namespace's name starts with DISKFARM_NAMESPACE if that is set, as
// a token with a prefix needs.
//
// All of it goes when the test ends, and tests may run in parallel. If the test has failed, its log
// ends with the seeds and the disks' traces. If there is no farm to be had, the test fails.
func New(t testing.TB) *diskfarm.Farm {
	t.Helper()
	root := connect(t)
	t.Cleanup(func() { root.Close() })
	prefix := os.Getenv("DISKFARM_NAMESPACE")
	if prefix == "" {
		prefix = "gotest"
	}
	lease, err := root.Lease(context.Background(), diskfarm.LeaseSpec{Prefix: prefix})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		t.Helper()
		if t.Failed() {
			report(t, lease.Farm)
		}
		if err := lease.Close(); err != nil {
			t.Logf("the namespace is left to its lease: %v", err)
		}
	})
	return lease.Farm
}

// NewDisk is New, and a disk on that farm. Without a Size or a profile, it has 64 MiB.
func NewDisk(t testing.TB, spec diskfarm.DiskSpec) *diskfarm.Disk {
	t.Helper()
	if spec.Size == 0 && spec.Profile == "" && spec.ProfileYAML == "" {
		spec.Size = 64 * diskfarm.MiB
	}
	disk, err := New(t).CreateDisk(context.Background(), spec)
	if err != nil {
		t.Fatal(err)
	}
	return disk
}

func connect(t testing.TB) *diskfarm.Farm {
	t.Helper()
	dial := func() (*diskfarm.Farm, error) { return diskfarm.Connect(diskfarm.Options{}) }
	if os.Getenv("DISKFARM_SERVER") == "" {
		server, err := diskfarm.StartServer(context.Background())
		if err != nil {
			t.Fatalf("%v; or set DISKFARM_SERVER to a running farm", err)
		}
		t.Cleanup(func() {
			if err := server.Stop(); err != nil {
				t.Error(err)
			}
		})
		dial = server.Connect
	}
	farm, err := dial()
	if err != nil {
		t.Fatal(err)
	}
	return farm
}

func report(t testing.TB, farm *diskfarm.Farm) {
	t.Helper()
	var seeds []string
	for purpose, seed := range farm.Seeds() {
		seeds = append(seeds, fmt.Sprintf("%s: %d", purpose, seed))
	}
	if sort.Strings(seeds); len(seeds) > 0 {
		t.Logf("diskfarm seeds:\n%s", strings.Join(seeds, "\n"))
	}
	disks, err := farm.Disks(context.Background())
	if err != nil {
		t.Logf("there are no traces: %v", err)
	}
	for index, disk := range disks {
		if index == shownDisks {
			t.Logf("diskfarm has %d more disks", len(disks)-index)
			break
		}
		t.Logf("diskfarm trace of %s:\n%s", disk.Name(), latestEvents(disk))
	}
}

func latestEvents(disk *diskfarm.Disk) string {
	events, err := disk.Trace(context.Background())
	if err != nil {
		return err.Error()
	}
	if len(events) > shownEvents {
		events = events[len(events)-shownEvents:]
	}
	var lines []string
	for _, event := range events {
		lines = append(lines, diskfarm.DescribeEvent(event))
	}
	return strings.Join(lines, "\n")
}
