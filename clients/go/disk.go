package diskfarm

import (
	"context"
	"sync/atomic"

	pb "example.com/diskfarm/diskfarmpb"
)

// The most data of one command or request.
const maxDataBytes = 2 * MiB

// A DiskSpec describes a new disk. It needs a Size, unless the Profile has one.
type DiskSpec struct {
	Name              string // A new one by default.
	Size              uint64 // In bytes. Disks are thin, so it costs nothing.
	BlockSize         uint32 // 512 by default.
	PhysicalBlockSize uint32 // 4096 over 512 makes a 512e disk.
	Profile           string // A drive model; "generic" by default.
	ProfileYAML       string // A model of the caller's own.
	WriteCache        bool   // So that a power cut can lose writes.
	WriteCacheSize    uint64
	Removable         bool
	ReadOnly          bool
	QueueDepth        uint32
	Mode              map[string]uint32 // Saved mode values, such as "qerr".
	Target            string            // Makes it a LUN of that target, and not of its own.
	LUN               *uint32           // The lowest that is free by default.
	PortGroups        []uint32          // The ALUA group of each port; one port by default.
	Failover          pb.Failover
	ManualClock       bool // Time passes only by AdvanceClock.
	Reordering        *pb.Reordering
	Identity          *pb.Identity
	Health            *pb.Health
}

func (s DiskSpec) message() *pb.Disk {
	return &pb.Disk{
		SizeBytes:         s.Size,
		BlockSize:         s.BlockSize,
		PhysicalBlockSize: s.PhysicalBlockSize,
		Profile:           s.Profile,
		ProfileYaml:       s.ProfileYAML,
		WriteCache:        s.WriteCache,
		WriteCacheBytes:   s.WriteCacheSize,
		Removable:         s.Removable,
		ReadOnly:          s.ReadOnly,
		QueueDepth:        s.QueueDepth,
		Mode:              s.Mode,
		Target:            s.Target,
		Lun:               s.LUN,
		PortGroups:        s.PortGroups,
		Failover:          s.Failover,
		ManualClock:       s.ManualClock,
		Reordering:        s.Reordering,
		Identity:          s.Identity,
		Health:            s.Health,
	}
}

// A Disk is a handle on a SCSI logical unit.
type Disk struct {
	farm *Farm
	info atomic.Pointer[pb.Disk]
}

// CreateDisk is safe to retry: a disk of that name and with the same settings is returned as it is.
func (f *Farm) CreateDisk(ctx context.Context, spec DiskSpec) (*Disk, error) {
	request := &pb.CreateDiskRequest{Name: f.qualify("disk", spec.Name), Disk: spec.message()}
	info, err := f.disks().CreateDisk(ctx, request)
	if err != nil {
		return nil, err
	}
	if info.GetReordering().GetGroup() > 1 {
		f.noteSeed(info.Reordering.Seed, "reordering of %s", idOf(info.Name))
	}
	return f.handleOn(info), nil
}

// Disk returns one that exists.
func (f *Farm) Disk(ctx context.Context, name string) (*Disk, error) {
	info, err := f.disks().GetDisk(ctx, &pb.GetDiskRequest{Name: f.parent() + "/disks/" + name})
	if err != nil {
		return nil, err
	}
	return f.handleOn(info), nil
}

// Disks returns all of the namespace's, by name.
func (f *Farm) Disks(ctx context.Context) (disks []*Disk, err error) {
	err = allPages(func(token string) (string, error) {
		page, err := f.disks().ListDisks(ctx, &pb.ListDisksRequest{Parent: f.parent(), PageToken: token})
		for _, info := range page.GetDisks() {
			disks = append(disks, f.handleOn(info))
		}
		return page.GetNextPageToken(), err
	})
	return disks, err
}

func (f *Farm) handleOn(info *pb.Disk) *Disk {
	disk := &Disk{farm: f}
	disk.info.Store(info)
	return disk
}

// Farm returns the namespace that it is in.
func (d *Disk) Farm() *Farm { return d.farm }

// Info is as of the handle's making, or its last Refresh, Resize or Rollback. Do not change it.
func (d *Disk) Info() *pb.Disk { return d.info.Load() }

// Name returns its name in the namespace.
func (d *Disk) Name() string { return idOf(d.FullName()) }

// FullName returns "namespaces/NS/disks/NAME", as requests have it.
func (d *Disk) FullName() string { return d.Info().Name }

// Size is in bytes.
func (d *Disk) Size() int64 { return int64(d.Info().SizeBytes) }

// BlockSize is that of its logical blocks.
func (d *Disk) BlockSize() int { return int(d.Info().BlockSize) }

// ISCSIURL returns "iscsi://PORTAL/IQN/LUN"; empty if the farm has no iSCSI.
func (d *Disk) ISCSIURL() string { return d.Info().IscsiUrl }

// Refresh asks the farm for Info, which then tells also whether the power is off.
func (d *Disk) Refresh(ctx context.Context) error {
	return d.update(d.farm.disks().GetDisk(ctx, &pb.GetDiskRequest{Name: d.FullName()}))
}

// Resize grows or shrinks it, and tells its initiators.
func (d *Disk) Resize(ctx context.Context, size uint64) error {
	return d.update(d.farm.disks().ResizeDisk(ctx, &pb.ResizeDiskRequest{Name: d.FullName(), SizeBytes: size}))
}

func (d *Disk) update(info *pb.Disk, err error) error {
	if err == nil {
		d.info.Store(info)
	}
	return err
}

// Delete leaves its snapshots and clones whole.
func (d *Disk) Delete(ctx context.Context) error {
	_, err := d.farm.disks().DeleteDisk(ctx, &pb.DeleteDiskRequest{Name: d.FullName()})
	return err
}

// ReadBlocks returns what the disk holds, past SCSI and its faults.
func (d *Disk) ReadBlocks(ctx context.Context, lba, blocks uint64) ([]byte, error) {
	var data []byte
	for done := uint64(0); done < blocks; done = uint64(len(data) / d.BlockSize()) {
		request := &pb.ReadDiskRequest{Name: d.FullName(), Lba: lba + done, Blocks: blocks - done}
		part, err := d.farm.disks().ReadDisk(ctx, request)
		if err != nil {
			return nil, err
		}
		data = append(data, part.Data...)
	}
	return data, nil
}

// WriteBlocks stores whole blocks durably, past SCSI and its faults.
func (d *Disk) WriteBlocks(ctx context.Context, lba uint64, data []byte) error {
	size := d.BlockSize()
	if len(data)%size != 0 {
		return invalid(d.FullName(), "%d bytes are not whole blocks of %d", len(data), size)
	}
	if lba+uint64(len(data)/size) < lba {
		return invalid(d.FullName(), "block %d is not on the disk", lba)
	}
	// From the end, so that a write past the disk's end changes nothing.
	for step := maxDataBytes / size * size; len(data) > 0; {
		start := (len(data) - 1) / step * step
		request := &pb.WriteDiskRequest{Name: d.FullName(), Lba: lba + uint64(start/size), Data: data[start:]}
		if _, err := d.farm.disks().WriteDisk(ctx, request); err != nil {
			return err
		}
		data = data[:start]
	}
	return nil
}
