package diskfarm

import (
	"context"
	"io"
	"sync"

	pb "example.com/diskfarm/diskfarmpb"
	"example.com/diskfarm/scsi"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
)

// An InitiatorSpec says who attaches, and how.
type InitiatorSpec struct {
	Name             string  // "default" by default.
	Port             uint32  // The target port; 1 by default.
	NoAutosense      bool    // Sense is kept for REQUEST SENSE, under a contingent allegiance.
	DeviceID         *uint32 // By which a third-party RESERVE names it.
	PowerOnAttention bool    // A new nexus first meets the power-on unit attention, as on a real disk.
}

// An Initiator is one I_T nexus, with any number of commands in flight. They reach the disk in the
// order in which they are submitted.
type Initiator struct {
	disk   *Disk
	spec   InitiatorSpec
	outbox *outbox
	cancel context.CancelFunc // Of its stream.
	ended  chan struct{}

	mutex   sync.Mutex
	lastID  uint64
	waiting map[uint64]*Pending
	chains  map[uint32]*uint64 // By LUN: the tag of an unfinished chain of linked commands.
	failure error              // Why the nexus has ended, or is ending.
}

// Attach makes a nexus, which replaces any other of that name and port. It lasts until it is closed
// or detached, whatever becomes of ctx.
func (d *Disk) Attach(ctx context.Context, spec InitiatorSpec) (*Initiator, error) {
	if spec.Name == "" {
		spec.Name = "default"
	}
	if spec.Port == 0 {
		spec.Port = 1
	}
	life, cancel := context.WithCancel(context.Background())
	initiator := &Initiator{
		disk: d, spec: spec, outbox: newOutbox(), cancel: cancel, ended: make(chan struct{}),
		waiting: map[uint64]*Pending{}, chains: map[uint32]*uint64{},
	}
	attached := make(chan struct{})
	go initiator.serve(life, attached)

	ctx, stop := d.farm.conn.bound(ctx)
	defer stop()
	select {
	case <-attached:
		return initiator, nil
	case <-initiator.ended:
		return nil, initiator.failure
	case <-ctx.Done():
		cancel()
		<-initiator.ended
		return nil, endedContext(ctx, d.FullName(), spec.Name+" was not attached")
	}
}

// A Pending is a command or a task management function that has been submitted.
type Pending struct {
	initiator *Initiator
	tag       *uint64
	lun       uint32
	done      chan struct{}
	result    *pb.Completion
	err       error
}

// Tag returns the command's tag, or nil if it is untagged.
func (p *Pending) Tag() *uint64 { return p.tag }

// Done is closed when it has ended, or its nexus has.
func (p *Pending) Done() <-chan struct{} { return p.done }

// Wait returns how the command has ended. If the context ends first, the command stays in the task
// set, and can be waited for again or aborted.
func (p *Pending) Wait(ctx context.Context) (Result, error) {
	if err := p.await(ctx); err != nil {
		return Result{}, err
	}
	return resultOf(p.initiator.disk.Name(), p.result.GetCommand()), nil
}

func (p *Pending) await(ctx context.Context) error {
	ctx, cancel := p.initiator.disk.farm.conn.bound(ctx)
	defer cancel()
	select {
	case <-p.done:
	case <-ctx.Done():
	}
	select {
	case <-p.done:
		return p.err
	default:
		return endedContext(ctx, p.initiator.disk.FullName(), p.initiator.spec.Name+" has had no answer")
	}
}

func (p *Pending) finish(result *pb.Completion, err error) *Pending {
	p.result, p.err = result, err
	close(p.done)
	return p
}

// Submit sends a command, and never blocks. Any error comes from Wait. The command's bytes are
// copied. One without a tag continues its initiator's linked commands, or else gets a new tag.
func (i *Initiator) Submit(command scsi.Command) *Pending {
	pending := &Pending{initiator: i, lun: i.disk.Info().GetLun(), done: make(chan struct{})}
	message, err := i.disk.commandMessage(command)
	if err != nil {
		return pending.finish(nil, err)
	}
	message = proto.Clone(message).(*pb.Command)
	if message.Lun != nil {
		pending.lun = *message.Lun
	}
	i.mutex.Lock()
	defer i.mutex.Unlock()
	i.chooseTag(message, pending.lun)
	if message.Attribute != scsi.Untagged {
		pending.tag = Ptr(*message.Tag)
	}
	return i.send(&pb.Submission{Work: &pb.Submission_Command{Command: message}}, pending)
}

// chooseTag needs the mutex.
func (i *Initiator) chooseTag(command *pb.Command, lun uint32) {
	const firstOwnTag = 1 << 32 // Clear of those that people pick.
	chain, isInChain := i.chains[lun]
	switch {
	case command.Tag != nil:
		if chain != nil && *chain == *command.Tag {
			delete(i.chains, lun)
		}
		return
	case !isInChain:
		command.Tag = Ptr(firstOwnTag + i.lastID + 1)
	case chain == nil:
		command.Attribute = scsi.Untagged
	default:
		command.Tag = Ptr(*chain)
		if command.Attribute == scsi.Untagged {
			command.Attribute = scsi.Simple
		}
	}
	delete(i.chains, lun)
}

// send needs the mutex.
func (i *Initiator) send(submission *pb.Submission, pending *Pending) *Pending {
	if i.failure != nil {
		return pending.finish(nil, i.failure)
	}
	i.lastID++
	submission.Id = i.lastID
	i.waiting[submission.Id] = pending
	i.outbox.put(submission)
	return pending
}

// Do is Submit and then Wait.
func (i *Initiator) Do(ctx context.Context, command scsi.Command) (Result, error) {
	if ctx.Err() != nil {
		return Result{}, endedContext(ctx, i.disk.FullName(), "the command was not sent")
	}
	return i.Submit(command).Wait(ctx)
}

// Manage runs a task management function, such as LUReset. The commands that it aborts have ended
// when it returns.
func (i *Initiator) Manage(ctx context.Context, function pb.Function) (pb.Response, error) {
	return i.manage(ctx, &pb.TaskManagement{Function: function})
}

// Abort runs ABORT TASK for a command.
func (i *Initiator) Abort(ctx context.Context, command *Pending) (pb.Response, error) {
	return i.manage(ctx, &pb.TaskManagement{Function: AbortTask, Tag: command.tag, Lun: &command.lun})
}

// Query runs QUERY TASK, which gives FunctionSucceeded if the command is in the task set.
func (i *Initiator) Query(ctx context.Context, command *Pending) (pb.Response, error) {
	return i.manage(ctx, &pb.TaskManagement{Function: QueryTask, Tag: command.tag, Lun: &command.lun})
}

func (i *Initiator) manage(ctx context.Context, request *pb.TaskManagement) (pb.Response, error) {
	if request.Function == 0 || pb.Function_name[int32(request.Function)] == "" {
		return 0, invalid(i.disk.FullName(), "%d is no task management function", request.Function)
	}
	if ctx.Err() != nil {
		return 0, endedContext(ctx, i.disk.FullName(), "the function was not sent")
	}
	pending := &Pending{initiator: i, done: make(chan struct{})}
	i.mutex.Lock()
	i.send(&pb.Submission{Work: &pb.Submission_Function{Function: request}}, pending)
	i.mutex.Unlock()
	if err := pending.await(ctx); err != nil {
		return 0, err
	}
	return pending.result.GetFunction().GetResponse(), nil
}

// Close is nexus loss, and returns once the disk has seen it. Commands that are in the task set end
// as aborted, and any that has not got there with ErrNexusLost.
func (i *Initiator) Close() error {
	defer func() { <-i.ended }()
	defer i.cancel()
	ctx, cancel := i.disk.farm.conn.bound(context.Background())
	defer cancel()
	i.mutex.Lock()
	isBusy := len(i.waiting) > 0 && i.failure == nil
	i.fail(i.closed())
	i.mutex.Unlock()
	if isBusy && i.isPortSilent(ctx) { // There the stream's end would be stuck behind the commands.
		return i.disk.Detach(ctx, i.spec.Name, i.spec.Port)
	}
	i.outbox.close()
	select {
	case <-i.ended:
		return nil
	case <-ctx.Done():
		return endedContext(ctx, i.disk.FullName(), "the end of "+i.spec.Name+" was not confirmed")
	}
}

func (i *Initiator) isPortSilent(ctx context.Context) bool {
	ports, err := i.disk.Ports(ctx)
	return err == nil && int(i.spec.Port) <= len(ports) && ports[i.spec.Port-1].Silent
}

func (i *Initiator) closed() error {
	return &Error{codes.Aborted, i.disk.FullName(), i.spec.Name + " is closed"}
}

// fail needs the mutex. The first reason stands.
func (i *Initiator) fail(reason error) {
	if i.failure == nil {
		i.failure = reason
	}
}

// serve is the life of the nexus.
func (i *Initiator) serve(life context.Context, attached chan<- struct{}) {
	reason := i.closed()
	if err := i.exchange(life, attached); err != io.EOF {
		reason = i.disk.farm.conn.translate(err, "Attach", i.disk.FullName())
	}
	i.cancel()
	i.outbox.close()
	i.mutex.Lock()
	i.fail(reason)
	for id, pending := range i.waiting {
		pending.finish(nil, i.failure)
		delete(i.waiting, id)
	}
	i.mutex.Unlock()
	close(i.ended)
}

func (i *Initiator) exchange(life context.Context, attached chan<- struct{}) error {
	stream, err := i.disk.farm.commands().Attach(life)
	if err != nil {
		return err
	}
	who := &pb.Initiator{Name: i.spec.Name, Port: i.spec.Port, DeviceId: i.spec.DeviceID, SkipPowerOnAttention: !i.spec.PowerOnAttention}
	if i.spec.NoAutosense {
		who.Autosense = Ptr(false)
	}
	if err := stream.Send(&pb.AttachRequest{Disk: i.disk.FullName(), Initiator: who}); err != nil && err != io.EOF {
		return err
	}
	go i.outbox.sendAll(stream)
	for isFirst := true; ; isFirst = false {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		if isFirst {
			close(attached)
		}
		i.complete(response.Completions)
	}
}

func (i *Initiator) complete(completions []*pb.Completion) {
	i.mutex.Lock()
	defer i.mutex.Unlock()
	for _, completion := range completions {
		pending := i.waiting[completion.Id]
		delete(i.waiting, completion.Id)
		status := scsi.Status(completion.GetCommand().GetStatus())
		if status == scsi.Intermediate || status == scsi.IntermediateConditionMet {
			i.chains[pending.lun] = pending.tag
		}
		pending.finish(completion, nil)
	}
}
