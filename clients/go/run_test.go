package diskfarm_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/diskfarm"
	"example.com/diskfarm/diskfarmtest"
)

func guestFails(t *testing.T, err error, words string) {
	t.Helper()
	var failure *diskfarm.GuestError
	if !errors.As(err, &failure) || !strings.Contains(failure.Message, words) {
		t.Errorf("got %v, want a guest's error with %q", err, words)
	}
}

func TestAGuestRunsOneProgramAfterAnother(t *testing.T) {
	farm, folder := diskfarmtest.New(t), t.TempDir()
	var messages strings.Builder
	guest := must(farm.StartGuest(ctx, diskfarm.GuestSpec{
		At: "data", Dir: folder, Setup: "echo set up", Env: append(os.Environ(), "WORD=\xff"), Messages: &messages,
	}))
	defer guest.Close()
	equal(t, guest.Disks[0].Size(), int64(diskfarm.GiB))

	exit := must(guest.Run(ctx, diskfarm.Program{Args: []string{"sh", "-c", "tee data/f out; printf $WORD >&2; exit 3"}, Stdin: []byte("\x00in")}))
	equal(t, []any{exit.Status, string(exit.Stdout), string(exit.Stderr)}, []any{3, "\x00in", "\xff"})
	var failed *diskfarm.ExitError
	equal(t, errors.As(exit.Err(), &failed), true)
	equal(t, string(must(os.ReadFile(filepath.Join(folder, "out")))), "\x00in")

	guestFails(t, errorOf(guest.Run(ctx, diskfarm.Shell("true", "bad-block"))), "is not one of")
	exit = must(guest.Run(ctx, diskfarm.Shell("sync data/f", "delay --delay 1ms --op 0x25", "power-cut --op flush")))
	equal(t, []any{exit.Status, exit.PowerCut, exit.Hits}, []any{123, true, []int64{0, 1}})
	guestFails(t, errorOf(guest.Run(ctx, diskfarm.Shell("true"))), "the machine has stopped")
	check(guest.Close())
	equal(t, messages.String(), "set up\n")
	equal(t, len(must(farm.Disks(ctx))), 0)
}

func TestARunKeepsItsWritesOnTheCallersDisk(t *testing.T) {
	disk := newDisk(t)
	spec := diskfarm.GuestSpec{Disks: []*diskfarm.Disk{disk}, FS: "none"}
	check(must(disk.Farm().Run(ctx, spec, diskfarm.Shell("printf x | dd of=$DISKFARM_DEVICE conv=fsync"))).Err())
	equal(t, must(disk.ReadBlocks(ctx, 0, 1))[0], byte('x'))
}

func TestARunThatCannotStartOrEndSaysSo(t *testing.T) {
	farm := diskfarmtest.New(t)
	guestFails(t, errorOf(farm.Run(ctx, diskfarm.GuestSpec{FS: "ntfs"}, diskfarm.Shell("true"))), `--fs: "ntfs"`)
	guestFails(t, errorOf(farm.Run(ctx, diskfarm.GuestSpec{Flags: []string{"--what"}}, diskfarm.Shell("true"))), "--what")
	exit := must(farm.Run(ctx, diskfarm.GuestSpec{FS: "none", TimeLimit: time.Millisecond}, diskfarm.Shell("while :; do :; done")))
	equal(t, []any{exit.Status, exit.TimedOut}, []any{124, true})
}

func TestCancellingEndsAGuestAndItsDisks(t *testing.T) {
	farm := diskfarmtest.New(t)
	guest := must(farm.StartGuest(ctx, diskfarm.GuestSpec{FS: "none"}))
	held := hold(guest.Disks[0])
	cancellable, cancel := context.WithCancel(ctx)
	go func() {
		check(held.Wait(ctx, 1))
		cancel()
	}()
	fails(t, errorOf(guest.Run(cancellable, diskfarm.Shell("dd if=$DISKFARM_DEVICE count=1 iflag=direct"))), context.Canceled, "")
	check(guest.Close())
	equal(t, len(must(farm.Disks(ctx))), 0)
}

func TestASearchPassesOrCannotTell(t *testing.T) {
	farm := diskfarmtest.New(t)
	spec := diskfarm.ExploreSpec{
		GuestSpec: diskfarm.GuestSpec{At: "/mnt/data"},
		Run:       "echo text > /mnt/data/file && sync /mnt/data/file /mnt/data && echo saved",
		Check:     "! grep -q saved $DISKFARM_OUTPUT || grep -q text /mnt/data/file",
		MaxStates: diskfarm.Ptr[uint64](3), Seed: 7, Jobs: 1,
	}
	found := must(farm.Explore(ctx, spec))
	equal(t, []any{found.Checked, found.Failed, found.Total > 3}, []any{uint64(3), uint64(0), true})
	spec.Errors = true
	equal(t, strings.Contains(string(must(farm.Explore(ctx, spec)).JSON), `"mode":"errors"`), true)

	spec.Setup = "echo no way >&2; false"
	guestFails(t, errorOf(farm.Explore(ctx, spec)), "no way")
	fails(t, errorOf(farm.Explore(brief(t), spec)), context.DeadlineExceeded, "")
}
