package diskfarm

import (
	"context"

	pb "example.com/diskfarm/diskfarmpb"
)

// A Snapshot is a disk's blocks at one moment, and apart from them its unflushed writes. It outlasts
// the disk. Here and for clones, an empty name stands for a new one.
type Snapshot struct {
	farm     *Farm
	fullName string
}

// Snapshot captures the disk, which runs on.
func (d *Disk) Snapshot(ctx context.Context, name string) (*Snapshot, error) {
	request := &pb.CreateSnapshotRequest{Name: d.farm.qualify("snapshot", name), Disk: d.FullName()}
	info, err := d.farm.snapshots().CreateSnapshot(ctx, request)
	if err != nil {
		return nil, err
	}
	return &Snapshot{d.farm, info.Name}, nil
}

// Snapshots returns all of the namespace's, by name.
func (f *Farm) Snapshots(ctx context.Context) (snapshots []*Snapshot, err error) {
	err = allPages(func(token string) (string, error) {
		page, err := f.snapshots().ListSnapshots(ctx, &pb.ListSnapshotsRequest{Parent: f.parent(), PageToken: token})
		for _, info := range page.GetSnapshots() {
			snapshots = append(snapshots, &Snapshot{f, info.Name})
		}
		return page.GetNextPageToken(), err
	})
	return snapshots, err
}

// Rollback gives the disk the size and contents of a snapshot. Initiators see a power cycle.
func (d *Disk) Rollback(ctx context.Context, snapshot *Snapshot) error {
	return d.update(d.farm.snapshots().RollBackDisk(ctx, &pb.RollBackDiskRequest{Name: d.FullName(), Snapshot: snapshot.fullName}))
}

// Clone makes a disk with the same settings and contents, and no faults.
func (d *Disk) Clone(ctx context.Context, name string) (*Disk, error) {
	clone, _, err := d.farm.clone(ctx, name, &pb.CloneDiskRequest{Source: &pb.CloneDiskRequest_Disk{Disk: d.FullName()}})
	return clone, err
}

// Name returns its name in the namespace.
func (s *Snapshot) Name() string { return idOf(s.fullName) }

// Clone makes a disk of it, with all the unflushed writes.
func (s *Snapshot) Clone(ctx context.Context, name string) (*Disk, error) {
	clone, _, err := s.farm.clone(ctx, name, &pb.CloneDiskRequest{Source: s.source()})
	return clone, err
}

// CloneCrashed makes a disk of it as if the power had been cut then, and returns the lost blocks too.
func (s *Snapshot) CloneCrashed(ctx context.Context, name string, loss PowerLoss) (*Disk, []Range, error) {
	s.farm.noteSeed(loss.Seed, "latest crash state of %s", s.Name())
	return s.farm.clone(ctx, name, &pb.CloneDiskRequest{Source: s.source(), Loss: loss.message()})
}

// Delete leaves its clones whole.
func (s *Snapshot) Delete(ctx context.Context) error {
	_, err := s.farm.snapshots().DeleteSnapshot(ctx, &pb.DeleteSnapshotRequest{Name: s.fullName})
	return err
}

func (s *Snapshot) source() *pb.CloneDiskRequest_Snapshot {
	return &pb.CloneDiskRequest_Snapshot{Snapshot: s.fullName}
}

func (f *Farm) clone(ctx context.Context, name string, request *pb.CloneDiskRequest) (*Disk, []Range, error) {
	request.Name = f.qualify("disk", name)
	clone, err := f.snapshots().CloneDisk(ctx, request)
	if err != nil {
		return nil, nil, err
	}
	return f.handleOn(clone.Disk), rangesOf(clone.Lost.GetBlocks()), nil
}
