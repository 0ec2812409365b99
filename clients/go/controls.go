package diskfarm

import (
	"context"
	"time"

	pb "example.com/diskfarm/diskfarmpb"
	"example.com/diskfarm/scsi"
	"google.golang.org/protobuf/types/known/durationpb"
)

// What WaitUntil can wait for.
const (
	Arrived = pb.Until_UNTIL_ARRIVED
	Held    = pb.Until_UNTIL_HELD
	Ended   = pb.Until_UNTIL_ENDED
)

// A Selection picks commands. Its zero value picks any.
type Selection struct {
	Initiator  string
	Tag        *uint64
	Count      uint32 // WaitUntil waits for 1 by default, and Release lets go of all.
	AfterEvent uint64 // For WaitUntil: only what has happened since, such as a TaskSet's LastEvent.
}

// Tasks returns the task set, allegiances, pending unit attentions and reservations.
func (d *Disk) Tasks(ctx context.Context) (*pb.TaskSet, error) {
	return d.farm.tasks().GetTaskSet(ctx, &pb.GetTaskSetRequest{Disk: d.FullName()})
}

// WaitUntil returns the same, once commands have Arrived, are Held or have Ended.
func (d *Disk) WaitUntil(ctx context.Context, until pb.Until, which Selection) (*pb.TaskSet, error) {
	return d.farm.tasks().WaitForTasks(ctx, &pb.WaitForTasksRequest{
		Disk: d.FullName(), Until: until,
		Initiator: which.Initiator, Tag: which.Tag, Count: which.Count, AfterEvent: which.AfterEvent,
	})
}

// Release lets go of held commands, oldest first, and returns how many.
func (d *Disk) Release(ctx context.Context, which Selection) (int, error) {
	request := &pb.ReleaseTasksRequest{Disk: d.FullName(), Initiator: which.Initiator, Tag: which.Tag, Count: which.Count}
	response, err := d.farm.tasks().ReleaseTasks(ctx, request)
	return int(response.GetReleased()), err
}

// Detach ends an initiator's nexuses, iSCSI sessions too, as if its cable were pulled. Port 0 stands
// for all.
func (d *Disk) Detach(ctx context.Context, initiator string, port uint32) error {
	request := &pb.DetachInitiatorRequest{Disk: d.FullName(), Initiator: initiator, Port: port}
	_, err := d.farm.commands().DetachInitiator(ctx, request)
	return err
}

// Mode returns the current mode values, by field name.
func (d *Disk) Mode(ctx context.Context) (map[string]uint32, error) {
	mode, err := d.farm.controls().GetMode(ctx, &pb.GetModeRequest{Disk: d.FullName()})
	if err != nil {
		return nil, err
	}
	values := map[string]uint32{}
	for _, field := range mode.Fields {
		values[field.Name] = field.Value
	}
	return values, nil
}

// SetMode changes values such as "qerr". Initiators get the unit attention of a MODE SELECT.
func (d *Disk) SetMode(ctx context.Context, values map[string]uint32) error {
	_, err := d.farm.controls().SetMode(ctx, &pb.SetModeRequest{Disk: d.FullName(), Values: values})
	return err
}

// SetCondition makes the disk busy, not ready or ready again. With no length, that lasts.
func (d *Disk) SetCondition(ctx context.Context, condition pb.Condition, length time.Duration) error {
	request := &pb.SetConditionRequest{Disk: d.FullName(), Condition: condition, Duration: duration(length)}
	_, err := d.farm.controls().SetCondition(ctx, request)
	return err
}

// RaiseAttention raises a unit attention for each initiator that the disk knows.
func (d *Disk) RaiseAttention(ctx context.Context, code scsi.Code) error {
	request := &pb.RaiseUnitAttentionRequest{Disk: d.FullName(), Sense: senseMessage(code)}
	_, err := d.farm.controls().RaiseUnitAttention(ctx, request)
	return err
}

// Reset comes from no initiator. The function is LUReset, TargetReset or HardReset.
func (d *Disk) Reset(ctx context.Context, function pb.Function) error {
	kind, ok := map[pb.Function]pb.Reset{
		LUReset:     pb.Reset_RESET_LOGICAL_UNIT,
		TargetReset: pb.Reset_RESET_TARGET,
		HardReset:   pb.Reset_RESET_HARD,
	}[function]
	if !ok {
		return invalid(d.FullName(), "%s is no reset of a disk", wordOf(function))
	}
	_, err := d.farm.controls().ResetDisk(ctx, &pb.ResetDiskRequest{Disk: d.FullName(), Kind: kind})
	return err
}

// Reorder gathers that many SIMPLE commands, and starts them in a seeded order. Zero ends it.
func (d *Disk) Reorder(ctx context.Context, group uint32, seed uint64) error {
	d.farm.noteSeed(seed, "reordering of %s", d.Name())
	request := &pb.SetReorderingRequest{Disk: d.FullName(), Reordering: &pb.Reordering{Group: group, Seed: seed}}
	_, err := d.farm.controls().SetReordering(ctx, request)
	return err
}

// AdvanceClock is for a disk with ManualClock. What falls due happens in order.
func (d *Disk) AdvanceClock(ctx context.Context, length time.Duration) error {
	_, err := d.farm.controls().AdvanceClock(ctx, &pb.AdvanceClockRequest{Disk: d.FullName(), Duration: durationpb.New(length)})
	return err
}

// Clean leaves the data, and no faults, tasks, reservations, attentions or sickness.
func (d *Disk) Clean(ctx context.Context) error {
	_, err := d.farm.controls().CleanDisk(ctx, &pb.CleanDiskRequest{Disk: d.FullName()})
	return err
}

// Health returns the drive's values, bad blocks and self-tests.
func (d *Disk) Health(ctx context.Context) (*pb.HealthReport, error) {
	return d.farm.controls().GetHealth(ctx, &pb.GetHealthRequest{Disk: d.FullName()})
}

// SetHealth sets the values that are given, and then lets that much of the drive's life pass.
func (d *Disk) SetHealth(ctx context.Context, values *pb.Health, advance time.Duration) error {
	_, err := d.farm.controls().SetHealth(ctx, &pb.SetHealthRequest{Disk: d.FullName(), Health: values, Advance: duration(advance)})
	if ageing := values.GetAgeing(); ageing != nil && err == nil {
		d.farm.noteSeed(ageing.Seed, "ageing of %s", d.Name())
	}
	return err
}

// Ports returns those of the disk's target, from port 1.
func (d *Disk) Ports(ctx context.Context) ([]*pb.Port, error) {
	listed, err := d.farm.controls().ListPorts(ctx, &pb.ListPortsRequest{Disk: d.FullName()})
	return listed.GetPorts(), err
}

// SetPortUp takes a port down, which ends its nexuses, or up. Either ends a silence.
func (d *Disk) SetPortUp(ctx context.Context, port uint32, up bool) error {
	return d.setPort(ctx, &pb.SetPortRequest{Port: port, Up: &up})
}

// SetPortState gives the port's group an ALUA state.
func (d *Disk) SetPortState(ctx context.Context, port uint32, state pb.AccessState) error {
	return d.setPort(ctx, &pb.SetPortRequest{Port: port, State: state})
}

// SilencePort makes it stop answering and close nothing, as a pulled cable does.
func (d *Disk) SilencePort(ctx context.Context, port uint32) error {
	return d.setPort(ctx, &pb.SetPortRequest{Port: port, Silence: true})
}

func (d *Disk) setPort(ctx context.Context, request *pb.SetPortRequest) error {
	request.Disk = d.FullName()
	_, err := d.farm.controls().SetPort(ctx, request)
	return err
}
