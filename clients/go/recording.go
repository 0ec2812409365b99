package diskfarm

import (
	"context"
	"fmt"

	pb "example.com/diskfarm/diskfarmpb"
)

// A Recording is some disks at one moment, and the log of their changes and flushes since.
type Recording struct {
	farm     *Farm
	fullName string
	disks    int
}

// Record starts a recording. An empty name stands for a new one.
func (f *Farm) Record(ctx context.Context, name string, disks ...*Disk) (*Recording, error) {
	request := &pb.StartRecordingRequest{Name: f.qualify("recording", name), Disks: fullNames(disks)}
	return f.recordingOf(f.recordings().StartRecording(ctx, request))
}

// Recording returns one that exists.
func (f *Farm) Recording(ctx context.Context, name string) (*Recording, error) {
	return f.recordingOf(f.recordings().GetRecording(ctx, &pb.GetRecordingRequest{Name: f.parent() + "/recordings/" + name}))
}

func (f *Farm) recordingOf(info *pb.Recording, err error) (*Recording, error) {
	if err != nil {
		return nil, err
	}
	return &Recording{f, info.Name, len(info.Disks)}, nil
}

// Name returns its name in the namespace.
func (r *Recording) Name() string { return idOf(r.fullName) }

// Mark notes this moment: after each command that was answered, and before any yet to be sent.
func (r *Recording) Mark(ctx context.Context, label string) error {
	_, err := r.farm.recordings().AddMarks(ctx, &pb.AddMarksRequest{Name: r.fullName, Labels: []string{label}})
	return err
}

// Stop ends it, and returns its counts. If it had ended by itself, as at a limit, CutShort says why.
func (r *Recording) Stop(ctx context.Context) (*pb.Recording, error) {
	return r.farm.recordings().StopRecording(ctx, &pb.StopRecordingRequest{Name: r.fullName})
}

// Entries returns the log of one that has ended, without the data.
func (r *Recording) Entries(ctx context.Context) (entries []*pb.LogEntry, err error) {
	err = allPages(func(token string) (string, error) {
		page, err := r.farm.recordings().ListEntries(ctx, &pb.ListEntriesRequest{Name: r.fullName, PageToken: token})
		entries = append(entries, page.GetEntries()...)
		return page.GetNextPageToken(), err
	})
	return entries, err
}

// Delete leaves its clones whole.
func (r *Recording) Delete(ctx context.Context) error {
	_, err := r.farm.recordings().DeleteRecording(ctx, &pb.DeleteRecordingRequest{Name: r.fullName})
	return err
}

// Bounds say which crash states to visit. The zero value is all that lose up to two changes.
type Bounds struct {
	MaxLost   *uint32 // The most changes that a state loses, unless it loses all that were unflushed.
	TearSize  uint32  // Writes tear at its multiples; by default, at physical blocks.
	NoTears   bool
	MaxStates uint64 // If there are more, so many are sampled.
	Seed      uint64 // Chooses that sample.
}

// Coverage says how much of a recording was visited.
type Coverage struct {
	Visited, Total  uint64 // Total counts the states within the bounds, before any sampling.
	TotalIsEstimate bool
}

// A CrashState is a point in a recording's log, and the changes that are lost there.
type CrashState struct {
	ID       string // The same under any bounds.
	Marks    uint64 // How many had been made.
	LastMark string
	Info     *pb.CrashState

	recording *Recording
}

// EachCrashState visits the states of a recording that has ended, the most telling first. It stops
// at visit's first error, which it returns wrapped with the state's id.
func (r *Recording) EachCrashState(ctx context.Context, bounds Bounds, visit func(CrashState) error) (Coverage, error) {
	if bounds.MaxStates > 0 {
		r.farm.noteSeed(bounds.Seed, "sample of crash states of %s", r.Name())
	}
	limits := &pb.Bounds{MaxLost: bounds.MaxLost, TearBytes: bounds.TearSize, NoTears: bounds.NoTears, MaxStates: bounds.MaxStates, Seed: bounds.Seed}
	var coverage Coverage
	err := allPages(func(token string) (string, error) {
		request := &pb.ListCrashStatesRequest{Name: r.fullName, PageToken: token, Bounds: limits}
		page, err := r.farm.recordings().ListCrashStates(ctx, request)
		if err != nil {
			return "", err
		}
		if token == "" {
			coverage.Total, coverage.TotalIsEstimate = page.Total, page.TotalIsEstimate
		}
		for _, info := range page.States {
			coverage.Visited++
			if err := visit(r.stateOf(info)); err != nil {
				return "", fmt.Errorf("crash state %s of %s: %w", info.Id, r.Name(), err)
			}
		}
		return page.NextPageToken, nil
	})
	return coverage, err
}

// CrashState returns any possible state by its id, such as one that has failed before.
func (r *Recording) CrashState(ctx context.Context, id string) (CrashState, error) {
	info, err := r.farm.recordings().GetCrashState(ctx, &pb.GetCrashStateRequest{Name: r.fullName, Id: id})
	if err != nil {
		return CrashState{}, err
	}
	return r.stateOf(info), nil
}

func (r *Recording) stateOf(info *pb.CrashState) CrashState {
	return CrashState{ID: info.Id, Marks: info.Marks, LastMark: info.LastMark, Info: info, recording: r}
}

// Clone makes a new disk of each recorded one, in their order, as this state has it.
func (s CrashState) Clone(ctx context.Context) ([]*Disk, error) {
	farm := s.recording.farm
	request := &pb.CloneCrashStateRequest{Name: s.recording.fullName, Id: s.ID}
	for len(request.Disks) < s.recording.disks {
		request.Disks = append(request.Disks, farm.qualify("disk", ""))
	}
	clones, err := farm.recordings().CloneCrashState(ctx, request)
	var disks []*Disk
	for _, info := range clones.GetDisks() {
		disks = append(disks, farm.handleOn(info))
	}
	return disks, err
}
