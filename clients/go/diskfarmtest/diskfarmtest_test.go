package diskfarmtest_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/diskfarm"
	"example.com/diskfarm/diskfarmtest"
	"example.com/diskfarm/scsi"
)

var ctx = context.Background()

// An outcome stands for a test that has failed or passed, and keeps its log.
type outcome struct {
	*testing.T
	hasFailed bool
	log       strings.Builder
}

func (o *outcome) Failed() bool { return o.hasFailed }

func (o *outcome) Logf(format string, values ...any) { fmt.Fprintf(&o.log, format+"\n", values...) }

// readUnderAFault runs a test to its end, and returns its log and its farm's address and namespace.
func readUnderAFault(t *testing.T, fails bool) (log string, options diskfarm.Options) {
	test := &outcome{hasFailed: fails}
	t.Run("inner", func(t *testing.T) {
		test.T = t
		disk := diskfarmtest.NewDisk(test, diskfarm.DiskSpec{Name: "d"})
		options = diskfarm.Options{Server: disk.Farm().Address(), Namespace: disk.Farm().Namespace()}
		if _, err := disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultCorrupt, Seed: 42}); err != nil {
			t.Fatal(err)
		}
		if _, err := disk.Do(ctx, scsi.Read(7, 1)); err != nil {
			t.Fatal(err)
		}
	})
	return test.log.String(), options
}

func disksAt(t *testing.T, options diskfarm.Options) ([]*diskfarm.Disk, error) {
	farm, err := diskfarm.Connect(options)
	if err != nil {
		t.Fatal(err)
	}
	defer farm.Close()
	return farm.Disks(ctx)
}

func TestAFailureLogsSeedsAndTracesAndAPrivateFarmEnds(t *testing.T) {
	t.Setenv("DISKFARM_SERVER", "")
	log, options := readUnderAFault(t, true)
	for _, want := range []string{"fault 1 (corrupt) of d: 42", "diskfarm trace of d:", "fault-hit default READ (10) lba 7-7"} {
		if !strings.Contains(log, want) {
			t.Errorf("the log lacks %q:\n%s", want, log)
		}
	}
	if _, err := disksAt(t, options); !errors.Is(err, diskfarm.ErrUnavailable) {
		t.Errorf("the farm is still there: %v", err)
	}
}

func TestAPassIsSilentAndLeavesNothingOnASharedFarm(t *testing.T) {
	shared, err := diskfarm.StartServer(ctx)
	if err != nil {
		t.Fatal(err)
	}
	defer shared.Stop()
	t.Setenv("DISKFARM_SERVER", shared.Address)
	t.Setenv("DISKFARM_NAMESPACE", "job-17")
	log, options := readUnderAFault(t, false)
	if log != "" || options.Server != shared.Address || !strings.HasPrefix(options.Namespace, "job-17-") {
		t.Errorf("got %+v, and the log %q", options, log)
	}
	if disks, err := disksAt(t, options); err != nil || len(disks) > 0 {
		t.Errorf("left: %v, %v", disks, err)
	}
}
