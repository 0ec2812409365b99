package diskfarm

import (
	"context"
	"fmt"
	"syscall"

	pb "example.com/diskfarm/diskfarmpb"
	"example.com/diskfarm/scsi"
)

// A Result is how a SCSI command has ended.
type Result struct {
	Disk     string
	Aborted  bool // Without status.
	Status   scsi.Status
	Sense    scsi.Sense // Zero if there was none.
	RawSense []byte
	Data     []byte
	Residual int64  // The buffer's size, less what was to be transferred.
	Rule     string // The id in docs/scsi-rules.md of the rule that decided it, if one did.

	TagRefused    bool // It ran untagged, as under DQUE=1.
	StorageFailed bool // The error is the farm's own, such as a quota's, and no fault's.
}

func resultOf(disk string, message *pb.CommandResult) Result {
	return Result{
		Disk:          disk,
		Aborted:       message.Aborted,
		Status:        scsi.Status(message.GetStatus()),
		Sense:         senseOf(message.Sense),
		RawSense:      message.RawSense,
		Data:          message.Data,
		Residual:      message.Residual,
		Rule:          message.Rule,
		TagRefused:    message.TagRefused,
		StorageFailed: message.StorageFailed,
	}
}

func senseOf(message *pb.Sense) scsi.Sense {
	return scsi.Sense{
		Code:           scsi.Code{Key: scsi.SenseKey(message.GetKey()), ASC: byte(message.GetAsc()), ASCQ: byte(message.GetAscq())},
		Name:           message.GetName(),
		Deferred:       message.GetDeferred(),
		Information:    message.GetInformation(),
		HasInformation: message != nil && message.Information != nil,
	}
}

// Good is false for the zero Result, which comes with an error.
func (r Result) Good() bool { return r.Disk != "" && !r.Aborted && r.Status == scsi.Good }

// Err returns nil if the status is GOOD, and otherwise a *SCSIError.
func (r Result) Err() error {
	if r.Good() {
		return nil
	}
	return &SCSIError{r}
}

func (r Result) String() string {
	text := r.Status.String()
	if r.Disk == "" {
		text = "no result"
	} else if r.Aborted {
		text = "aborted without status"
	}
	if r.Sense != (scsi.Sense{}) {
		text += ": " + r.Sense.String()
	}
	if r.Rule != "" {
		text += " (rule " + r.Rule + ")"
	}
	return text
}

// Check makes one error of a call's and of its command's, and returns the data if there is none:
//
//	data, err := diskfarm.Check(disk.Do(ctx, scsi.Read(0, 1)))
func Check(result Result, err error) ([]byte, error) {
	if err == nil {
		err = result.Err()
	}
	if err != nil {
		return nil, err
	}
	return result.Data, nil
}

// A SCSIError is a command that had to succeed, and did not.
type SCSIError struct{ Result Result }

func (e *SCSIError) Error() string { return fmt.Sprintf("disk %s: %v", e.Result.Disk, e.Result) }

// Unwrap returns what Linux would give a program: ENOSPC for a full thin disk, and otherwise EIO.
func (e *SCSIError) Unwrap() error {
	if e.Result.Sense.Code == scsi.SpaceAllocationFailed {
		return syscall.ENOSPC
	}
	return syscall.EIO
}

// Task management functions.
const (
	AbortTask       = pb.Function_FUNCTION_ABORT_TASK
	AbortTaskSet    = pb.Function_FUNCTION_ABORT_TASK_SET
	ClearACA        = pb.Function_FUNCTION_CLEAR_ACA
	ClearTaskSet    = pb.Function_FUNCTION_CLEAR_TASK_SET
	LUReset         = pb.Function_FUNCTION_LU_RESET
	NexusReset      = pb.Function_FUNCTION_NEXUS_RESET
	QueryTask       = pb.Function_FUNCTION_QUERY_TASK
	QueryTaskSet    = pb.Function_FUNCTION_QUERY_TASK_SET
	QueryAsyncEvent = pb.Function_FUNCTION_QUERY_ASYNC_EVENT
	TargetReset     = pb.Function_FUNCTION_TARGET_RESET
	HardReset       = pb.Function_FUNCTION_HARD_RESET
)

// How a task management function has ended.
const (
	FunctionComplete  = pb.Response_RESPONSE_COMPLETE
	FunctionSucceeded = pb.Response_RESPONSE_SUCCEEDED
	FunctionRejected  = pb.Response_RESPONSE_REJECTED
)

// Do runs one command as the initiator "default", which is spared the power-on unit attention. If
// the context ends first, the command is aborted.
func (d *Disk) Do(ctx context.Context, command scsi.Command) (Result, error) {
	return d.doAs(ctx, "default", command)
}

func (d *Disk) doAs(ctx context.Context, initiator string, command scsi.Command) (Result, error) {
	message, err := d.commandMessage(command)
	if err != nil {
		return Result{}, err
	}
	who := &pb.Initiator{Name: initiator, SkipPowerOnAttention: true}
	result, err := d.farm.commands().RunCommand(ctx, &pb.RunCommandRequest{Disk: d.FullName(), Initiator: who, Command: message})
	if err != nil {
		return Result{}, err
	}
	return resultOf(d.Name(), result), nil
}

// commandMessage checks here what would otherwise end an initiator's whole stream.
func (d *Disk) commandMessage(command scsi.Command) (*pb.Command, error) {
	const maxCDBBytes, maxLUN = 260, 16383
	command, err := command.ForBlockSize(d.BlockSize())
	switch {
	case err != nil:
		return nil, invalid(d.FullName(), "%v", err)
	case len(command.CDB) == 0 || len(command.CDB) > maxCDBBytes:
		return nil, invalid(d.FullName(), "a CDB has 1 to %d bytes", maxCDBBytes)
	case len(command.DataOut) > maxDataBytes || (command.DataIn != nil && *command.DataIn > maxDataBytes):
		return nil, invalid(d.FullName(), "a command moves at most 2 MiB")
	case command.LUN != nil && *command.LUN > maxLUN:
		return nil, invalid(d.FullName(), "a LUN is at most %d", maxLUN)
	case pb.Attribute_name[int32(command.Attribute)] == "":
		return nil, invalid(d.FullName(), "%d is no task attribute", command.Attribute)
	}
	return &pb.Command{
		Cdb:          command.CDB,
		DataOut:      command.DataOut,
		DataInLength: command.DataIn,
		Tag:          command.Tag,
		Attribute:    command.Attribute,
		Lun:          command.LUN,
	}, nil
}
