package diskfarm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// ErrNoProgram is matched by the error of a call that needs diskfarmd or diskfarm, and finds none.
var ErrNoProgram = errors.New("install the diskfarm .deb or unpack its tarball, which scripts/package makes in a checkout")

// findServer looks in DISKFARMD, and then on the PATH.
func findServer() (string, error) { return findProgram("diskfarmd", "DISKFARMD") }

// findCLI looks in DISKFARM, beside DISKFARMD, and then on the PATH.
func findCLI() (string, error) {
	if folder, _ := filepath.Split(os.Getenv("DISKFARMD")); folder != "" && os.Getenv("DISKFARM") == "" {
		if found, err := exec.LookPath(folder + "diskfarm"); err == nil {
			return filepath.Abs(found)
		}
	}
	return findProgram("diskfarm", "DISKFARM")
}

func findProgram(name, variable string) (string, error) {
	problem := fmt.Sprintf("%s is not on the PATH, nor named in %s", name, variable)
	if named := os.Getenv(variable); named != "" {
		name, problem = named, fmt.Sprintf("%s=%s is not a program", variable, named)
	}
	found, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("diskfarm: %s; %w", problem, ErrNoProgram)
	}
	return filepath.Abs(found)
}

// cli prepares "diskfarm", to reach the same farm and namespace. A nil env is this process's.
func (f *Farm) cli(env []string, arguments ...string) (*exec.Cmd, error) {
	program, err := findCLI()
	if err != nil {
		return nil, err
	}
	command := exec.Command(program, arguments...)
	if env == nil {
		env = os.Environ()
	}
	command.Env = append(command.Env, env...)
	options := f.conn.options
	options.Namespace = f.namespace
	for name, value := range options.variables() {
		command.Env = append(command.Env, name+"="+*value)
	}
	return command, nil
}

// terminateWith asks the process to stop if ctx ends, so that it can undo its work. It watches until
// the returned function is called.
func terminateWith(ctx context.Context, process *os.Process) (release func()) {
	released, left := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(left)
		select {
		case <-ctx.Done():
			_ = process.Signal(syscall.SIGTERM) // It may have ended already.
		case <-released:
		}
	}()
	return func() {
		close(released)
		<-left
	}
}

// flags gathers the arguments of the CLI.
type flags []string

// add leaves out a value that is zero.
func add[T comparable](f *flags, name string, value T) {
	var zero T
	if value != zero {
		*f = append(*f, "--"+name, fmt.Sprint(value))
	}
}
