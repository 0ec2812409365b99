package diskfarm

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	pb "example.com/diskfarm/diskfarmpb"
	"example.com/diskfarm/scsi"
	"google.golang.org/grpc/codes"
)

// The kinds of fault; docs/reference/faults.md describes each.
const (
	FaultSense            = pb.FaultKind_FAULT_KIND_SENSE
	FaultStatus           = pb.FaultKind_FAULT_KIND_STATUS
	FaultDelay            = pb.FaultKind_FAULT_KIND_DELAY
	FaultHold             = pb.FaultKind_FAULT_KIND_HOLD
	FaultBadBlocks        = pb.FaultKind_FAULT_KIND_BAD_BLOCKS
	FaultCorrupt          = pb.FaultKind_FAULT_KIND_CORRUPT
	FaultLostWrite        = pb.FaultKind_FAULT_KIND_LOST_WRITE
	FaultMisdirectedWrite = pb.FaultKind_FAULT_KIND_MISDIRECTED_WRITE
	FaultTornWrite        = pb.FaultKind_FAULT_KIND_TORN_WRITE
	FaultIgnoreFlush      = pb.FaultKind_FAULT_KIND_IGNORE_FLUSH
	FaultDrop             = pb.FaultKind_FAULT_KIND_DROP
	FaultThrottle         = pb.FaultKind_FAULT_KIND_THROTTLE
	FaultNoSpace          = pb.FaultKind_FAULT_KIND_NO_SPACE
	FaultOverride         = pb.FaultKind_FAULT_KIND_OVERRIDE
	FaultTMF              = pb.FaultKind_FAULT_KIND_TMF
	FaultDisconnect       = pb.FaultKind_FAULT_KIND_DISCONNECT
	FaultPowerCut         = pb.FaultKind_FAULT_KIND_POWER_CUT
	FaultMisdirectedRead  = pb.FaultKind_FAULT_KIND_MISDIRECTED_READ
	FaultShortRead        = pb.FaultKind_FAULT_KIND_SHORT_READ
)

// Classes of commands, for FaultSpec.Op.
const (
	OpRead  = pb.Operation_OPERATION_READ
	OpWrite = pb.Operation_OPERATION_WRITE
	OpFlush = pb.Operation_OPERATION_FLUSH
)

// A FaultSpec describes a fault. Zero stands for a setting that is not given, and the farm refuses
// a setting of another kind.
type FaultSpec struct {
	Kind pb.FaultKind

	// Which commands it matches. All that are given must agree.
	Op        pb.Operation
	Opcode    *uint32
	LBA       []Range
	Initiator string
	Port      uint32
	Attribute pb.Attribute

	// Which of them it hits; by default, all.
	Nth         uint64 // From 1. Without a Count, only that one.
	Count       uint64
	Probability *float64
	Seed        uint64 // Of all its chance.
	Duration    time.Duration

	Sense          scsi.Code     // FaultSense.
	Deferred       bool          // FaultSense: the next command gets it.
	Status         scsi.Status   // FaultStatus.
	Delay, Jitter  time.Duration // FaultDelay.
	After          bool          // FaultHold: the command runs, and its status is withheld.
	Heal           bool          // FaultBadBlocks: a write mends a block.
	Recoverable    bool          // FaultBadBlocks: a read succeeds, and counts as corrected.
	Bits           uint32        // FaultCorrupt.
	Stored         bool          // FaultCorrupt: in what a write stores.
	ToLBA          *uint64       // FaultMisdirectedWrite.
	FromLBA        *uint64       // FaultMisdirectedRead.
	Blocks         uint64        // FaultTornWrite and FaultShortRead: how many move.
	IOPS           uint64        // FaultThrottle.
	BytesPerSecond uint64        // FaultThrottle.
	Data           []byte        // FaultOverride: the reply.
	Function       pb.Function   // FaultTMF.
	Hang           bool          // FaultTMF: in place of being rejected.
	Keep           pb.Keep       // FaultPowerCut.
	Tear, StayOff  bool          // FaultPowerCut.
}

func (s FaultSpec) message() *pb.Fault {
	fault := &pb.Fault{
		Kind: s.Kind,

		Op: s.Op, Opcode: s.Opcode, Initiator: s.Initiator, Port: s.Port, Attribute: s.Attribute,

		Nth: s.Nth, Count: s.Count, Probability: s.Probability, Seed: s.Seed, Duration: duration(s.Duration),

		Deferred: s.Deferred, Status: optional(uint32(s.Status)), Delay: duration(s.Delay),
		Jitter: duration(s.Jitter), After: s.After, Heal: s.Heal, Recoverable: s.Recoverable,
		Bits: s.Bits, Stored: s.Stored, ToLba: s.ToLBA, FromLba: s.FromLBA, Blocks: s.Blocks,
		Iops: s.IOPS, BytesPerSecond: s.BytesPerSecond, Data: s.Data, Function: s.Function,
		Hang: s.Hang, Keep: s.Keep, Tear: s.Tear, StayOff: s.StayOff,
	}
	if s.Sense != (scsi.Code{}) {
		fault.Sense = senseMessage(s.Sense)
	}
	for index, blocks := range s.LBA {
		if index == 0 {
			fault.Lba = blocks.message()
		} else {
			fault.MoreLba = append(fault.MoreLba, blocks.message())
		}
	}
	return fault
}

func senseMessage(code scsi.Code) *pb.Sense {
	return &pb.Sense{Key: uint32(code.Key), Asc: uint32(code.ASC), Ascq: uint32(code.ASCQ)}
}

// A Fault is a handle on one that a disk has.
type Fault struct {
	disk    *Disk
	added   *pb.Fault
	removed atomic.Pointer[pb.Fault]
}

// AddFault acts on the commands of any initiator, until it is removed. One that can never match is
// refused with the reason.
func (d *Disk) AddFault(ctx context.Context, spec FaultSpec) (*Fault, error) {
	added, err := d.farm.faults().AddFault(ctx, &pb.AddFaultRequest{Disk: d.FullName(), Fault: spec.message()})
	if err != nil {
		return nil, err
	}
	fault := &Fault{disk: d, added: added}
	d.farm.noteSeed(added.Seed, "%v", fault)
	return fault, nil
}

// Faults returns the disk's, oldest first.
func (d *Disk) Faults(ctx context.Context) ([]*Fault, error) {
	listed, err := d.farm.faults().ListFaults(ctx, &pb.ListFaultsRequest{Disk: d.FullName()})
	var faults []*Fault
	for _, info := range listed.GetFaults() {
		faults = append(faults, &Fault{disk: d, added: info})
	}
	return faults, err
}

// ClearFaults removes them all.
func (d *Disk) ClearFaults(ctx context.Context) error {
	_, err := d.farm.faults().ClearFaults(ctx, &pb.ClearFaultsRequest{Disk: d.FullName()})
	return err
}

// Info is as of the handle's making. Do not change it.
func (f *Fault) Info() *pb.Fault { return f.added }

func (f *Fault) String() string {
	return fmt.Sprintf("fault %d (%s) of %s", f.added.Id, wordOf(f.added.Kind), f.disk.Name())
}

// Hits returns how many commands it has hit so far; after Remove, in all.
func (f *Fault) Hits(ctx context.Context) (uint64, error) {
	if final := f.removed.Load(); final != nil {
		return final.Hits, nil
	}
	faults, err := f.disk.Faults(ctx)
	if err != nil {
		return 0, err
	}
	for _, other := range faults {
		if other.added.Id == f.added.Id {
			return other.added.Hits, nil
		}
	}
	return 0, &Error{codes.NotFound, f.disk.FullName(), fmt.Sprintf("fault %d was removed by another", f.added.Id)}
}

// Wait returns once it has hit that often in all.
func (f *Fault) Wait(ctx context.Context, hits uint64) error {
	request := &pb.WaitForFaultRequest{Disk: f.disk.FullName(), Id: f.added.Id, Hits: hits}
	_, err := f.disk.farm.faults().WaitForFault(ctx, request)
	return err
}

// Remove also lets go of what it holds or delays. A second call does nothing.
func (f *Fault) Remove(ctx context.Context) error {
	if f.removed.Load() != nil {
		return nil
	}
	final, err := f.disk.farm.faults().RemoveFault(ctx, &pb.RemoveFaultRequest{Disk: f.disk.FullName(), Id: f.added.Id})
	if err == nil {
		f.removed.Store(final)
	}
	return err
}
