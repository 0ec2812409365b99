package diskfarm

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os/exec"
	"strings"
)

const statusOfPowerCut = 123

// A Guest is a machine on its disks, for one program after another. It is not safe for concurrent
// use. "diskfarm guest" does the work, and this speaks its lines of JSON.
type Guest struct {
	Disks   []*Disk
	Devices []string // Their paths in the guest.
	Mount   string

	command  *exec.Cmd
	requests io.WriteCloser
	replies  *json.Decoder
	messages lockedBuffer // Its standard error: the setup's output, and warnings.
	stopped  error        // Why it takes no more programs.
	hasEnded bool
}

// Each has one field.
type reply struct {
	Ready *struct {
		Namespace, Mount string
		Disks, Devices   []string
	}
	Stdout, Stderr  []byte
	Ended, Finished *ending
}

type ending struct {
	Status      int
	Stop        string
	Explanation []string
	KernelLog   []string `json:"kernel_log"`
	Faults      []struct {
		Given bool
		Hits  *int64
	}
}

func (e *ending) describe() string {
	return joinLines(strings.Join(e.Explanation, "\n"), strings.Join(e.KernelLog, "\n"))
}

// anyBytes keeps what is not UTF-8.
type anyBytes struct {
	Base64 []byte `json:"base64"`
}

func listOfBytes(texts []string) []anyBytes {
	list := []anyBytes{}
	for _, text := range texts {
		list = append(list, anyBytes{[]byte(text)})
	}
	return list
}

// StartGuest returns once the disk is mounted and the setup has run. The context is only for that.
func (f *Farm) StartGuest(ctx context.Context, spec GuestSpec) (*Guest, error) {
	command, err := f.cli(spec.Env, append([]string{"guest"}, spec.flags()...)...)
	if err != nil {
		return nil, err
	}
	guest := &Guest{command: command}
	command.Dir, command.Stderr = spec.Dir, spec.alsoTo(&guest.messages)
	if err := guest.start(); err != nil {
		return nil, fmt.Errorf("diskfarm: %w", err)
	}
	last, err := guest.exchange(ctx, nil, &Exit{})
	if err != nil {
		return nil, err
	}
	if last.Ready == nil {
		return nil, guest.end(last.Finished)
	}
	guest.Devices, guest.Mount = last.Ready.Devices, last.Ready.Mount
	home := f
	if last.Ready.Namespace != f.namespace {
		home = f.InNamespace(last.Ready.Namespace)
	}
	for _, name := range last.Ready.Disks {
		disk, err := home.Disk(ctx, name)
		if err != nil {
			_ = guest.Close()
			return nil, err
		}
		guest.Disks = append(guest.Disks, disk)
	}
	return guest, nil
}

func (g *Guest) start() (err error) {
	if g.requests, err = g.command.StdinPipe(); err != nil {
		return err
	}
	output, err := g.command.StdoutPipe()
	if err != nil {
		return err
	}
	g.replies = json.NewDecoder(output)
	return g.command.Start()
}

// Run returns how the program has ended. A power cut, the time limit and the end of ctx each stop
// the machine for good.
func (g *Guest) Run(ctx context.Context, program Program) (*Exit, error) {
	if g.stopped != nil {
		return nil, g.stopped
	}
	if len(program.Args) == 0 {
		return nil, invalid("", "there is no program to run")
	}
	request, err := json.Marshal(map[string]any{
		"arguments": listOfBytes(program.Args),
		"faults":    listOfBytes(program.Faults),
		"input":     anyBytes{append([]byte{}, program.Stdin...)},
	})
	if err != nil {
		return nil, err
	}
	exit := &Exit{}
	last, err := g.exchange(ctx, request, exit)
	if err != nil {
		return nil, err
	}
	if last.Ended == nil {
		return nil, g.end(last.Finished)
	}
	end := last.Ended
	exit.Status, exit.Explanation = end.Status, end.describe()
	exit.PowerCut, exit.TimedOut = end.Stop == "power-cut", end.Stop == "time-limit"
	if exit.PowerCut || exit.TimedOut {
		g.stopped = &GuestError{"the machine has stopped: " + exit.Explanation}
	} else if end.Stop != "" {
		return nil, &GuestError{joinLines("the program was not run to its end:", exit.Explanation)}
	}
	for _, fault := range end.Faults {
		if fault.Given && fault.Hits == nil {
			exit.Hits = append(exit.Hits, -1)
		} else if fault.Given {
			exit.Hits = append(exit.Hits, *fault.Hits)
		}
	}
	return exit, nil
}

// Close unmounts the disks, ends the machine, and deletes the disks if they were fresh.
func (g *Guest) Close() error {
	_, err := g.finish(context.Background())
	return err
}

// finish also returns whether a power cut has come before the unmounting had ended.
func (g *Guest) finish(ctx context.Context) (wasCut bool, err error) {
	if g.hasEnded {
		return false, nil
	}
	last, err := g.exchange(ctx, []byte("null"), &Exit{})
	if err != nil {
		return false, err
	}
	failure := g.end(last.Finished)
	g.stopped = &GuestError{"the guest is closed"}
	if last.Finished == nil || (last.Finished.Stop != "" && last.Finished.Stop != "power-cut") {
		return false, failure
	}
	return last.Finished.Stop != "", nil
}

// exchange sends a request, if there is one, and reads up to the first reply that is no output. That
// is empty if the process has ended. If ctx ends first, so does the guest.
func (g *Guest) exchange(ctx context.Context, request []byte, output *Exit) (last reply, err error) {
	release := terminateWith(ctx, g.command.Process)
	if request != nil {
		_, _ = g.requests.Write(append(request, '\n')) // If it has ended, its last words tell why.
	}
	for last.Ready == nil && last.Ended == nil && last.Finished == nil {
		last = reply{}
		if g.replies.Decode(&last) != nil {
			break
		}
		output.Stdout = append(output.Stdout, last.Stdout...)
		output.Stderr = append(output.Stderr, last.Stderr...)
	}
	release()
	if ctx.Err() != nil {
		g.end(nil)
		g.stopped = endedContext(ctx, "", "the guest was stopped")
		return reply{}, g.stopped
	}
	return last, nil
}

// end waits for the process, and returns what it has said, as an error.
func (g *Guest) end(finished *ending) error {
	g.requests.Close()
	for g.replies.Decode(&reply{}) == nil {
		continue // So that it is not held up by a full pipe.
	}
	state := g.command.Wait()
	if finished == nil {
		finished = &ending{Explanation: []string{fmt.Sprint("diskfarm guest has ended: ", state)}}
	}
	g.hasEnded = true
	g.stopped = &GuestError{joinLines(finished.describe(), g.messages.String())}
	return g.stopped
}
