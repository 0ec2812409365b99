package diskfarm

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"
)

// A GuestSpec describes a small Linux machine and its disks. Its zero value has one fresh disk with
// ext4, mounted where DISKFARM_MOUNT says. docs/reference/run.md describes each setting.
type GuestSpec struct {
	Disks        []*Disk // In place of fresh ones. They are formatted only if FS is given.
	FreshDisks   int
	Size         uint64 // Of each fresh disk.
	FS           string // "ext4", "xfs", "btrfs", "f2fs", "vfat" or "none".
	At           string // Where the first disk is mounted. It may be relative, and need not exist.
	MkfsOptions  string
	MountOptions string
	Setup        string        // A shell's command to run first, without faults.
	Root         bool          // Commands run as root of the guest, which gives nothing on the host.
	TimeLimit    time.Duration // Of the setup, and of each command.
	Save         string        // A file for "diskfarm replay".
	Dir          string        // The working folder, in which writes reach the host.
	Env          []string      // As exec.Cmd has it; nil for this process's.
	Messages     io.Writer     // If set, gets the setup's output and any warnings.
	Flags        []string      // Any further ones of the CLI, such as "--machine", "qemu".
}

func (s GuestSpec) flags() flags {
	var all flags
	for _, disk := range s.Disks {
		add(&all, "disk", disk.FullName())
	}
	add(&all, "disks", s.FreshDisks)
	add(&all, "size", s.Size)
	add(&all, "fs", s.FS)
	add(&all, "at", s.At)
	add(&all, "mkfs-options", s.MkfsOptions)
	add(&all, "mount-options", s.MountOptions)
	add(&all, "setup", s.Setup)
	add(&all, "time-limit", s.TimeLimit)
	add(&all, "save", s.Save)
	if s.Root {
		all = append(all, "--root")
	}
	return append(all, s.Flags...)
}

// alsoTo returns a writer to both the caller's own and Messages.
func (s GuestSpec) alsoTo(own io.Writer) io.Writer {
	if s.Messages == nil {
		return own
	}
	return io.MultiWriter(own, s.Messages)
}

// A Program is a command for a guest.
type Program struct {
	Args  []string // The first is the program, which is looked for on the PATH.
	Stdin []byte
	// Faults last as long as it runs. Each is written as "diskfarm run --fault" takes it:
	// "power-cut --op flush --nth 7", or "disk2: bad-blocks --file data/db".
	Faults []string
}

// Shell returns a Program that runs a shell's command, under those faults.
func Shell(script string, faults ...string) Program {
	return Program{Args: []string{"sh", "-c", script}, Faults: faults}
}

// An Exit is how a Program has ended.
type Exit struct {
	Status         int // As "diskfarm run" exits: 123 after a power cut, and 124 at the time limit.
	Stdout, Stderr []byte
	Hits           []int64 // Of each of its Faults; -1 for one that it has removed.
	PowerCut       bool
	TimedOut       bool
	Explanation    string // Why the machine has stopped, if it has.
}

// Err returns nil if the status is zero, and otherwise an *ExitError.
func (e *Exit) Err() error {
	if e.Status == 0 {
		return nil
	}
	return &ExitError{e}
}

// An ExitError is a Program that had to succeed, and did not.
type ExitError struct{ Exit *Exit }

func (e *ExitError) Error() string {
	return joinLines(fmt.Sprintf("the program has ended with %d", e.Exit.Status), e.Exit.Explanation, string(e.Exit.Stderr))
}

// A GuestError is a failure of diskfarm's own: a guest did not start or has stopped, or a search
// could not tell. It says nothing about the program.
type GuestError struct{ Message string }

func (e *GuestError) Error() string { return e.Message }

// joinLines leaves out the empty ones.
func joinLines(texts ...string) string {
	var kept []string
	for _, text := range texts {
		if text = strings.TrimSpace(text); text != "" {
			kept = append(kept, text)
		}
	}
	return strings.Join(kept, "\n")
}

// Run runs one program in a guest of its own, as "diskfarm run" does. However the program ends,
// that is no error.
func (f *Farm) Run(ctx context.Context, spec GuestSpec, program Program) (*Exit, error) {
	guest, err := f.StartGuest(ctx, spec)
	if err != nil {
		return nil, err
	}
	exit, err := guest.Run(ctx, program)
	wasCut, closeErr := guest.finish(ctx)
	if err == nil {
		err = closeErr
	}
	if err != nil {
		return nil, err
	}
	if wasCut {
		exit.Status, exit.PowerCut, exit.Explanation = statusOfPowerCut, true, "power cut while unmounting"
	}
	return exit, nil
}
