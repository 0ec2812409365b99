package diskfarm_test

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"example.com/diskfarm"
	"example.com/diskfarm/scsi"
)

var ctx = context.Background()

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A test gets its farm from diskfarmtest.New. These examples have no testing.T, and so start their own.
func privateFarm() (farm *diskfarm.Farm, stop func()) {
	server := must(diskfarm.StartServer(ctx))
	farm = must(server.Connect())
	return farm, func() {
		check(farm.Close())
		check(server.Stop())
	}
}

func Example() {
	server := must(diskfarm.StartServer(ctx))
	defer server.Stop()
	farm := must(server.Connect())
	defer farm.Close()

	disk := must(farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: 64 * diskfarm.MiB}))
	must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultBadBlocks, LBA: diskfarm.Blocks(100, 107)}))
	fmt.Println(must(disk.Do(ctx, scsi.Read(99, 1))))
	fmt.Println(must(disk.Do(ctx, scsi.Read(100, 1))))
	// Output:
	// GOOD
	// CHECK CONDITION: 03/11/00 MEDIUM ERROR: UNRECOVERED READ ERROR, information 100
}

// Code that takes an io.ReaderAt or an io.WriterAt runs on a failing disk as it is.
func ExampleDisk_Open() {
	farm, stop := privateFarm()
	defer stop()
	disk := must(farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: diskfarm.MiB, WriteCache: true}))

	file := disk.Open(ctx)
	must(file.WriteAt([]byte("flushed"), 0))
	check(file.Sync())
	must(file.WriteAt([]byte("cached!"), 0))
	must(disk.PowerCut(ctx, diskfarm.PowerLoss{}))
	text := make([]byte, 7)
	must(file.ReadAt(text, 0))
	fmt.Println(string(text))

	must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultNoSpace}))
	_, err := file.WriteAt(text, 4096)
	fmt.Println(errors.Is(err, syscall.ENOSPC))
	// Output:
	// flushed
	// true
}

// One host's reset aborts another's write, at an exact moment and without a sleep.
func ExampleDisk_Attach() {
	farm, stop := privateFarm()
	defer stop()
	disk := must(farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: diskfarm.MiB}))
	a := must(disk.Attach(ctx, diskfarm.InitiatorSpec{Name: "a"}))
	defer a.Close()
	b := must(disk.Attach(ctx, diskfarm.InitiatorSpec{Name: "b"}))
	defer b.Close()

	hold := must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultHold, Op: diskfarm.OpWrite}))
	write := a.Submit(scsi.Write(0, make([]byte, 512)))
	check(hold.Wait(ctx, 1))
	must(b.Manage(ctx, diskfarm.LUReset))
	fmt.Println(must(write.Wait(ctx)).Aborted, must(a.Do(ctx, scsi.UnitReady())).Sense.Code)
	// Output: true 06/29/03
}

// A commit record that is written without a flush before it can outlive its data.
func ExampleRecording_EachCrashState() {
	farm, stop := privateFarm()
	defer stop()
	disk := must(farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: diskfarm.MiB, WriteCache: true}))

	recording := must(farm.Record(ctx, "commit", disk))
	must(disk.Open(ctx).WriteAt([]byte("data"), 0))
	must(disk.Open(ctx).WriteAt([]byte("committed"), 512))
	must(recording.Stop(ctx))

	_, err := recording.EachCrashState(ctx, diskfarm.Bounds{}, func(state diskfarm.CrashState) error {
		crashed := must(state.Clone(ctx))[0]
		defer crashed.Delete(ctx)
		if blocks := must(crashed.ReadBlocks(ctx, 0, 2)); blocks[512] == 'c' && blocks[0] != 'd' {
			return errors.New("committed without its data")
		}
		return nil
	})
	fmt.Println(err)
	// Output: crash state 2-1 of commit: committed without its data
}

// Any program runs on a real ext4, without root.
func ExampleFarm_Run() {
	farm, stop := privateFarm()
	defer stop()

	exit := must(farm.Run(ctx, diskfarm.GuestSpec{},
		diskfarm.Shell("dd if=/dev/zero of=$DISKFARM_MOUNT/file count=8 conv=fsync", "no-space")))
	fmt.Println(exit.Status, exit.Hits[0] > 0)
	// Output: 1 true
}

// The search finds that a file which is reported as saved without fsync can be lost.
func ExampleFarm_Explore() {
	farm, stop := privateFarm()
	defer stop()

	_, err := farm.Explore(ctx, diskfarm.ExploreSpec{
		GuestSpec: diskfarm.GuestSpec{At: "/mnt/data"},
		Run:       "echo text > /mnt/data/file && echo saved",
		Check:     "! grep -q saved $DISKFARM_OUTPUT || grep -q text /mnt/data/file",
		FailFast:  true,
	})
	var failed *diskfarm.ExplorationError
	fmt.Println(errors.As(err, &failed) && failed.Exploration.Failures[0].Outcome == "check-failed")
	// Output: true
}
