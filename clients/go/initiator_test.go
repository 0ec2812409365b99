package diskfarm_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"example.com/diskfarm"
	"example.com/diskfarm/diskfarmtest"
	"example.com/diskfarm/scsi"
)

func attach(t *testing.T, disk *diskfarm.Disk, name string) *diskfarm.Initiator {
	initiator := must(disk.Attach(ctx, diskfarm.InitiatorSpec{Name: name}))
	t.Cleanup(func() { check(initiator.Close()) })
	return initiator
}

func hold(disk *diskfarm.Disk) *diskfarm.Fault {
	return must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultHold, Op: diskfarm.OpRead}))
}

func TestManyGoroutinesShareInitiatorsAndTheirBuffers(t *testing.T) {
	disk := newDisk(t)
	var all sync.WaitGroup
	for host := 0; host < 4; host++ {
		initiator := attach(t, disk, fmt.Sprint("host-", host))
		for worker := 0; worker < 4; worker++ {
			all.Add(1)
			go func(letter byte) {
				defer all.Done()
				lba, data := uint64(letter)*4096, filled(letter, 4096)
				write := initiator.Submit(scsi.Write(lba, data))
				data[0]++ // It has been copied.
				read := initiator.Submit(scsi.Read(lba, 4096).With(scsi.Ordered))
				must(diskfarm.Check(write.Wait(ctx)))
				equal(t, string(must(diskfarm.Check(read.Wait(ctx)))) == string(filled(letter, 4096)), true)
			}(byte(4*host + worker))
		}
	}
	all.Wait()
}

func TestAWaitThatEndsLeavesTheCommandToBeAborted(t *testing.T) {
	disk := newDisk(t)
	host, held := attach(t, disk, "a"), hold(disk)
	first, second := host.Submit(scsi.Read(0, 1)), host.Submit(scsi.Read(1, 1))
	check(held.Wait(ctx, 2))
	fails(t, errorOf(first.Wait(brief(t))), context.DeadlineExceeded, "a has had no answer")
	equal(t, must(host.Query(ctx, first)), diskfarm.FunctionSucceeded)
	equal(t, must(host.Abort(ctx, first)), diskfarm.FunctionComplete)
	equal(t, must(first.Wait(ctx)).Aborted, true)
	equal(t, must(disk.Release(ctx, diskfarm.Selection{Tag: second.Tag()})), 1)
	equal(t, must(second.Wait(ctx)).Good(), true)
}

func TestCancellingDoAbortsItsCommand(t *testing.T) {
	disk := newDisk(t)
	held := hold(disk)
	cancellable, cancel := context.WithCancel(ctx)
	go func() {
		check(held.Wait(ctx, 1))
		cancel()
	}()
	fails(t, errorOf(disk.Do(cancellable, scsi.Read(0, 1))), context.Canceled, "")
	equal(t, must(disk.WaitUntil(ctx, diskfarm.Ended, diskfarm.Selection{})).TaskCount, uint32(0))

	host := attach(t, disk, "a")
	fails(t, errorOf(host.Do(cancellable, scsi.Read(0, 1))), context.Canceled, "not sent")
	must(host.Do(ctx, scsi.UnitReady()))
	equal(t, must(held.Hits(ctx)), uint64(1))
}

func TestAMistakeFailsOnlyItsOwnCommand(t *testing.T) {
	host := attach(t, newDisk(t), "a")
	for _, mistake := range []scsi.Command{{}, scsi.Write(0, filled(0, 4097)), scsi.UnitReady().With(99), {CDB: []byte{0}, LUN: diskfarm.Ptr[uint32](1 << 14)}} {
		fails(t, errorOf(host.Do(ctx, mistake)), diskfarm.ErrInvalidArgument, "")
	}
	fails(t, errorOf(host.Manage(ctx, 0)), diskfarm.ErrInvalidArgument, "")
	equal(t, must(host.Do(ctx, scsi.UnitReady())).Good(), true)
}

func TestLinkedCommandsKeepTheirTag(t *testing.T) {
	host := attach(t, diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Profile: "ibm-146z10"}), "a")
	first := host.Submit(scsi.Read(0, 1).Linked())
	equal(t, must(first.Wait(ctx)).Status, scsi.Intermediate)
	last := host.Submit(scsi.Read(1, 1))
	equal(t, last.Tag(), first.Tag())
	equal(t, must(last.Wait(ctx)).Good(), true)
}

func TestEveryEndOfANexusEndsItsWaits(t *testing.T) {
	for name, want := range map[string]error{"close": diskfarm.ErrNexusLost, "detach": diskfarm.ErrNexusLost, "delete": diskfarm.ErrNotFound} {
		disk := newDisk(t)
		host, held := attach(t, disk, "a"), hold(disk)
		read := host.Submit(scsi.Read(0, 1))
		check(held.Wait(ctx, 1))
		switch name {
		case "close":
			check(host.Close())
		case "detach":
			check(disk.Detach(ctx, "a", 0))
		case "delete":
			check(disk.Delete(ctx))
		}
		equal(t, must(read.Wait(ctx)).Aborted, true)
		fails(t, errorOf(host.Do(ctx, scsi.UnitReady())), want, "")
	}
}

func TestASilentPortBlocksNeitherSubmitNorClose(t *testing.T) {
	disk := newDisk(t)
	host := attach(t, disk, "a")
	check(disk.SilencePort(ctx, 1))
	var last *diskfarm.Pending
	for count := 0; count < 16; count++ {
		last = host.Submit(scsi.Write(0, filled('x', 4096)))
	}
	fails(t, errorOf(disk.Attach(brief(t), diskfarm.InitiatorSpec{Name: "b"})), context.DeadlineExceeded, "b was not attached")
	check(host.Close())
	fails(t, errorOf(last.Wait(ctx)), diskfarm.ErrNexusLost, "a is closed")
	check(disk.SetPortUp(ctx, 1, true))
	equal(t, must(disk.ReadBlocks(ctx, 0, 1)), filled(0, 1))
}

func TestAnIdleInitiatorClosesAtASilentPort(t *testing.T) {
	disk := newDisk(t)
	host := attach(t, disk, "a")
	check(disk.SilencePort(ctx, 1))
	equal(t, host.Close(), nil)
}

func TestAnInitiatorsSettingsApply(t *testing.T) {
	disk := newDisk(t)
	fails(t, errorOf(disk.Attach(ctx, diskfarm.InitiatorSpec{Port: 2})), diskfarm.ErrInvalidArgument, "port")
	host := must(disk.Attach(ctx, diskfarm.InitiatorSpec{PowerOnAttention: true, NoAutosense: true}))
	defer host.Close()
	first := must(host.Do(ctx, scsi.UnitReady()))
	equal(t, []any{first.Status, first.Sense}, []any{scsi.CheckCondition, scsi.Sense{}})
	equal(t, must(diskfarm.Check(host.Do(ctx, scsi.RequestSense())))[12], byte(0x29))
}
