package scsi_test

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"testing"

	"example.com/diskfarm"
	"example.com/diskfarm/diskfarmtest"
	"example.com/diskfarm/scsi"
)

func Example() {
	command := scsi.Read(100, 8).WithFUA().WithTag(7).With(scsi.Ordered)
	fmt.Printf("% x\n", command.CDB)
	// Output: 28 08 00 00 00 64 00 00 08 00
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestADiskTakesEachCommandAndItsReplyParses(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Size: diskfarm.PiB, BlockSize: 4096, LUN: diskfarm.Ptr[uint32](300)})
	do := func(command scsi.Command) []byte { return must(diskfarm.Check(disk.Do(context.Background(), command))) }
	equal := func(got, want any) {
		t.Helper()
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	block := func(letter byte) []byte { return bytes.Repeat([]byte{letter}, 4096) }

	equal(must(scsi.ParseInquiry(do(scsi.Inquiry()))).Vendor, "DISKFARM")
	equal(must(scsi.ParseSerial(do(scsi.InquiryPage(0x80)))), disk.Info().Serial)
	equal(must(scsi.ParseCapacity(do(scsi.ReadCapacity()))), scsi.Capacity{Blocks: 1 << 38, BlockSize: 4096})
	equal(must(scsi.ParseCapacity(do(scsi.ReadCapacity10()))), scsi.Capacity{Blocks: 1 << 32, BlockSize: 4096})
	luns := must(scsi.ParseLUNs(do(scsi.ReportLUNs())))
	equal(luns[len(luns)-1], uint32(300))

	for _, lba := range []uint64{5, 1 << 37} {
		do(scsi.WriteSame(lba, 3, block('s')))
		do(scsi.Write(lba, block('a')).WithFUA())
		do(scsi.CompareAndWrite(lba, block('a'), block('b')))
		do(scsi.Unmap(lba+1, 1))
		do(scsi.Verify(lba, 3))
		equal(do(scsi.Read(lba, 3)), bytes.Join([][]byte{block('b'), block(0), block('s')}, nil))
	}

	caching := must(scsi.ParseModePage(do(scsi.ModeSense(0x08))))
	caching[2] |= 0x04
	do(scsi.ModeSelect(caching, true))
	equal(must(disk.Mode(context.Background()))["wce"], uint32(1))
	for _, command := range []scsi.Command{scsi.SynchronizeCache(), scsi.StartStopUnit(false), scsi.StartStopUnit(true), scsi.UnitReady(), scsi.Reserve(), scsi.Release()} {
		do(command)
	}

	held := func() scsi.Reservation { return must(scsi.ParseReservation(do(scsi.ReadReservation()))) }
	do(scsi.Register(0xA))
	equal(must(scsi.ParseKeys(do(scsi.ReadKeys()))), []uint64{0xA})
	do(scsi.PersistentReserve(0xA, scsi.WriteExclusive))
	equal(held(), scsi.Reservation{Key: 0xA, Type: scsi.WriteExclusive})
	do(scsi.Preempt(0xA, 0xA, scsi.ExclusiveAccess))
	equal(held().Type, scsi.ExclusiveAccess)
	do(scsi.PreemptAndAbort(0xA, 0xA, scsi.WriteExclusive))
	do(scsi.PersistentRelease(0xA, scsi.WriteExclusive))
	equal(held(), scsi.Reservation{})
	do(scsi.PersistentClear(0xA))
	equal(len(must(scsi.ParseKeys(do(scsi.ReadKeys())))), 0)
}

func errorOf[T any](_ T, err error) error { return err }

// As an override fault can make one.
func TestAReplyThatEndsEarlyIsAnError(t *testing.T) {
	for _, reply := range [][]byte{nil, bytes.Repeat([]byte{0xFF}, 9)} {
		for index, err := range []error{
			errorOf(scsi.ParseInquiry(reply)), errorOf(scsi.ParseSerial(reply)), errorOf(scsi.ParseCapacity(reply)),
			errorOf(scsi.ParseLUNs(reply)), errorOf(scsi.ParseModePage(reply)), errorOf(scsi.ParseKeys(reply)),
			errorOf(scsi.ParseReservation(reply)),
		} {
			if err == nil {
				t.Errorf("parser %d takes % x", index, reply)
			}
		}
	}
}
