package diskfarm

import (
	"context"
	"strings"

	pb "example.com/diskfarm/diskfarmpb"
)

// Which of the unflushed writes survive a loss of power.
const (
	KeepNone   = pb.Keep_KEEP_NONE
	KeepAll    = pb.Keep_KEEP_ALL
	KeepRandom = pb.Keep_KEEP_RANDOM // The seed decides for each.
)

// A PowerLoss says what becomes of the writes in a disk's cache. Its zero value loses them all.
type PowerLoss struct {
	Keep pb.Keep
	Seed uint64
	Tear bool // A write can survive in part.
}

func (l PowerLoss) message() *pb.PowerLoss {
	return &pb.PowerLoss{Keep: l.Keep, Seed: l.Seed, Tear: l.Tear}
}

// PowerCut cuts the power and restores it at once. It returns the blocks of the lost writes.
func (d *Disk) PowerCut(ctx context.Context, loss PowerLoss) ([]Range, error) {
	lost, err := d.farm.PowerCut(ctx, loss, d)
	return lost[d.Name()], err
}

// PowerCut does that to several disks at one moment, and returns their losses by their names.
func (f *Farm) PowerCut(ctx context.Context, loss PowerLoss, disks ...*Disk) (map[string][]Range, error) {
	return f.cutPower(ctx, &pb.CutPowerRequest{Names: fullNames(disks), Loss: loss.message()})
}

// PowerOff is PowerCut, but the disks stay without power until PowerOn.
func (f *Farm) PowerOff(ctx context.Context, loss PowerLoss, disks ...*Disk) (map[string][]Range, error) {
	return f.cutPower(ctx, &pb.CutPowerRequest{Names: fullNames(disks), Loss: loss.message(), StayOff: true})
}

// PowerOn leaves a disk that has power as it is.
func (f *Farm) PowerOn(ctx context.Context, disks ...*Disk) error {
	_, err := f.disks().PowerOn(ctx, &pb.PowerOnRequest{Names: fullNames(disks)})
	return err
}

func (f *Farm) cutPower(ctx context.Context, request *pb.CutPowerRequest) (map[string][]Range, error) {
	cut, err := f.disks().CutPower(ctx, request)
	if err != nil {
		return nil, err
	}
	losses := map[string][]Range{}
	var names []string
	for _, lost := range cut.Lost {
		losses[idOf(lost.Disk)] = rangesOf(lost.Blocks)
		names = append(names, idOf(lost.Disk))
	}
	f.noteSeed(request.Loss.Seed, "latest power cut of %s", strings.Join(names, ", "))
	return losses, nil
}

func fullNames(disks []*Disk) []string {
	var names []string
	for _, disk := range disks {
		names = append(names, disk.FullName())
	}
	return names
}
