package diskfarm_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"

	"example.com/diskfarm"
	"example.com/diskfarm/diskfarmtest"
	"example.com/diskfarm/scsi"
)

func TestAFileAgreesWithASliceOfBytes(t *testing.T) {
	for _, blockSize := range []uint32{512, 520, 4096} {
		disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Size: 600 * uint64(blockSize), BlockSize: blockSize})
		file, model, chance := disk.Open(ctx), make([]byte, disk.Size()), rand.New(rand.NewSource(1))
		for step := 0; step < 100; step++ {
			offset := chance.Intn(len(model))
			if step%4 == 0 {
				offset -= offset % disk.BlockSize()
			}
			data := make([]byte, chance.Intn((len(model)-offset)>>(step%14)+1))
			chance.Read(data)
			equal(t, must(file.WriteAt(data, int64(offset))), copy(model[offset:], data))
		}
		equal(t, bytes.Equal(must(io.ReadAll(io.NewSectionReader(file, 0, file.Size()))), model), true)
		check(iotest.TestReader(io.NewSectionReader(file, 500, 30), model[500:530]))
	}
}

func TestAFileEndsWithItsDisk(t *testing.T) {
	file := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Size: 1024}).Open(ctx)
	written, err := file.WriteAt([]byte("abcd"), 1022)
	equal(t, written, 2)
	fails(t, err, syscall.ENOSPC, "past the end")
	buffer := make([]byte, 4)
	read, err := file.ReadAt(buffer, 1022)
	equal(t, []any{string(buffer[:read]), err}, []any{"ab", io.EOF})
	equal(t, errorOf(file.ReadAt(buffer, 1<<62)), io.EOF)
	fails(t, errorOf(file.ReadAt(buffer, -1)), syscall.EINVAL, "")
}

func TestParallelWritesToOneBlockAllArrive(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Name: "d", QueueDepth: 2})
	var all sync.WaitGroup
	for offset := int64(0); offset < 64; offset++ {
		all.Add(1)
		go func(offset int64) {
			defer all.Done()
			file := must(disk.Farm().Disk(ctx, "d")).Open(ctx)
			must(file.WriteAt([]byte{1}, offset))
			must(file.WriteAt(filled(2, 1), 512*(offset+1)))
		}(offset)
	}
	all.Wait()
	got := make([]byte, 64)
	must(disk.Open(ctx).ReadAt(got, 0))
	equal(t, got, bytes.Repeat([]byte{1}, 64))
}

func TestAFileMeetsFaultsAsAHostDoes(t *testing.T) {
	disk := newDisk(t)
	check(disk.WriteBlocks(ctx, 0, filled('x', 400)))
	file, buffer := disk.Open(ctx), filled(0, 400)
	under := func(spec diskfarm.FaultSpec) (int, error) {
		defer must(disk.AddFault(ctx, spec)).Remove(ctx)
		return file.ReadAt(buffer, 0)
	}
	must(under(diskfarm.FaultSpec{Kind: diskfarm.FaultShortRead, Blocks: 7, Count: 3}))
	equal(t, buffer, filled('x', 400))
	must(under(diskfarm.FaultSpec{Kind: diskfarm.FaultSense, Sense: scsi.DeviceResetOccurred, Count: 3}))
	must(under(diskfarm.FaultSpec{Kind: diskfarm.FaultBadBlocks, LBA: diskfarm.Blocks(0, 0), Recoverable: true}))

	read, err := under(diskfarm.FaultSpec{Kind: diskfarm.FaultBadBlocks, LBA: diskfarm.Blocks(300, 300)})
	fails(t, err, syscall.EIO, "disk d: CHECK CONDITION: 03/11/00")
	var failed *diskfarm.SCSIError
	equal(t, []any{read, errors.As(err, &failed) && failed.Result.Sense.Information == 300}, []any{256 * 512, true})
}

func TestAHeldWriteKeepsOnlyItsOwnBlock(t *testing.T) {
	disk := newDisk(t)
	held := must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultHold, Op: diskfarm.OpWrite, LBA: diskfarm.Blocks(0, 0)}))
	first := make(chan error)
	go func() { first <- errorOf(disk.Open(ctx).WriteAt([]byte{1}, 0)) }()
	check(held.Wait(ctx, 1))
	must(disk.Open(ctx).WriteAt([]byte{1}, 512))
	fails(t, errorOf(disk.Open(brief(t)).WriteAt([]byte{1}, 1)), context.DeadlineExceeded, "another write")
	check(held.Remove(ctx))
	check(<-first)
}

func TestAFileFollowsAResizeThroughAnotherHandle(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Name: "d", Size: 1024})
	file, other := disk.Open(ctx), must(disk.Farm().Disk(ctx, "d"))
	check(other.Resize(ctx, 4096))
	must(file.WriteAt([]byte("grown"), 4000))
	check(other.Resize(ctx, 512))
	read, err := file.ReadAt(make([]byte, 100), 500)
	equal(t, []any{read, err}, []any{12, io.EOF})
}
