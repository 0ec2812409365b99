package diskfarm

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"

	"google.golang.org/grpc/codes"
)

// A Server is a private diskfarmd on free loopback ports. It stops with this process, however that
// ends.
type Server struct {
	Address string // HOST:PORT of gRPC.
	ISCSI   string // The same of iSCSI.

	command *exec.Cmd
	input   io.Closer // The server stops at its end.
	log     lockedBuffer
	stop    sync.Once
	ending  error
}

// StartServer runs diskfarmd, from DISKFARMD or the PATH, and returns once it serves. Its disks are
// in memory unless the flags have --data. The context is only for the start.
func StartServer(ctx context.Context, flags ...string) (*Server, error) {
	program, err := findServer()
	if err != nil {
		return nil, err
	}
	ready, theirEnd, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("diskfarm: %w", err)
	}
	defer ready.Close()
	server := &Server{command: exec.Command(program, serverArguments(flags)...)}
	server.command.Stderr = &server.log
	server.command.ExtraFiles = []*os.File{theirEnd}
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "DISKFARMD_") { // Those are for the user's own farm.
			server.command.Env = append(server.command.Env, variable)
		}
	}
	if server.input, err = server.command.StdinPipe(); err == nil {
		err = server.command.Start()
	}
	theirEnd.Close()
	if err != nil {
		return nil, fmt.Errorf("diskfarm: %w", err)
	}

	release := terminateWith(ctx, server.command.Process)
	line, _ := bufio.NewReader(ready).ReadBytes('\n')
	release()
	var addresses struct{ GRPC, ISCSI string }
	if json.Unmarshal(line, &addresses) == nil && ctx.Err() == nil {
		server.Address, server.ISCSI = addresses.GRPC, addresses.ISCSI
		return server, nil
	}
	_ = server.Stop() // Its log says more.
	if ctx.Err() != nil {
		return nil, endedContext(ctx, "", "diskfarmd did not start")
	}
	return nil, &Error{codes.Unavailable, "", "diskfarmd did not start: " + strings.TrimSpace(server.Log())}
}

func serverArguments(flags []string) []string {
	given := map[string]bool{}
	for _, flag := range flags {
		name, _, _ := strings.Cut(flag, "=")
		given[name] = true
	}
	arguments := append([]string{"--stop-with-stdin", "--ready-file", "/dev/fd/3"}, flags...)
	if !given["--data"] && !given["--in-memory"] {
		arguments = append(arguments, "--in-memory")
	}
	for _, door := range []string{"--listen", "--iscsi"} {
		if !given[door] {
			arguments = append(arguments, door, "127.0.0.1:0")
		}
	}
	return arguments
}

// Connect returns its default namespace. No token or certificate comes from the environment.
func (s *Server) Connect() (*Farm, error) { return connect(Options{Server: s.Address}) }

// Log returns what it has printed so far.
func (s *Server) Log() string { return s.log.String() }

// Stop returns once it has ended; with an error unless it has done so cleanly.
func (s *Server) Stop() error {
	s.stop.Do(func() {
		s.input.Close()
		if err := s.command.Wait(); err != nil {
			s.ending = fmt.Errorf("diskfarmd has ended with %w: %s", err, strings.TrimSpace(s.Log()))
		}
	})
	return s.ending
}

type lockedBuffer struct {
	mutex  sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.buffer.String()
}
