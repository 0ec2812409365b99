package diskfarm

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
)

// An ExploreSpec describes a search; docs/tutorials/finding-crash-bugs.md tells how to write a check.
type ExploreSpec struct {
	GuestSpec // Its Setup's changes are durable, and its Save keeps the smallest failure.

	Run   string // The shell's command to explore.
	Check string // A shell's command that exits with 0 if a state is good.

	// Errors fails each of the run's reads, writes and flushes in turn, in place of cutting the power.
	Errors bool

	MaxLost   *uint32 // The most changes that a crash loses, unless it loses all; 2 by default.
	MaxStates *uint64 // If there are more, a sample is checked; 2000 by default, and 0 for all.
	Seed      uint64  // Chooses that sample.
	Jobs      int     // How many guests check at once.
	FailFast  bool
	JUnit     string // A file for the result.
	Report    string // Another, as a page for a browser.
}

func (s ExploreSpec) arguments() []string {
	all := flags{"explore", "crashes", "--json"}
	if s.Errors {
		all[1] = "errors"
	}
	add(&all, "run", s.Run)
	add(&all, "check", s.Check)
	add(&all, "seed", s.Seed)
	add(&all, "jobs", s.Jobs)
	add(&all, "junit", s.JUnit)
	add(&all, "report", s.Report)
	if s.MaxLost != nil {
		all = append(all, "--max-lost", fmt.Sprint(*s.MaxLost))
	}
	if s.MaxStates != nil {
		all = append(all, "--max-states", fmt.Sprint(*s.MaxStates))
	}
	if s.FailFast {
		all = append(all, "--fail-fast")
	}
	return append(all, s.flags()...)
}

// An Exploration is what a search has found, and what it has covered.
type Exploration struct {
	Text     string // As the CLI prints it.
	Total    uint64 // The states within the bounds.
	Checked  uint64
	Failed   uint64
	Warning  string          // Why a pass may prove nothing.
	Failures []Failure       // The smallest of each cause.
	JSON     json.RawMessage `json:"-"` // All that the CLI prints with --json.
}

// A Failure is the smallest of the failing states that have one cause.
type Failure struct {
	State       string
	Cause       string
	States      uint64 // How many of those that were checked have this cause.
	Outcome     string // "check-failed", "unmountable", "check-hung", "run-hung" or "kernel-failed".
	CheckOutput string `json:"check_output"`
	Flaky       bool
}

// An ExplorationError says that a state has failed its check, and has done so again. Its text is the
// report.
type ExplorationError struct{ Exploration *Exploration }

func (e *ExplorationError) Error() string { return e.Exploration.Text }

// Explore runs a check on each state in which a power cut or an I/O error could leave a program, as
// "diskfarm explore" does. It returns no error only if all that it checked has passed: otherwise an
// *ExplorationError, or a *GuestError if it could not tell. With either, the Exploration comes too
// if there is one.
func (f *Farm) Explore(ctx context.Context, spec ExploreSpec) (*Exploration, error) {
	command, err := f.cli(spec.Env, spec.arguments()...)
	if err != nil {
		return nil, err
	}
	var output, messages bytes.Buffer
	command.Dir, command.Stdout, command.Stderr = spec.Dir, &output, spec.alsoTo(&messages)
	if err := command.Start(); err != nil {
		return nil, fmt.Errorf("diskfarm: %w", err)
	}
	f.noteSeed(spec.Seed, "latest search")
	release := terminateWith(ctx, command.Process)
	state := command.Wait()
	release()
	if state != nil && ctx.Err() != nil {
		return nil, endedContext(ctx, "", "the search was stopped")
	}

	var printed struct {
		Exploration
		Result string
	}
	if json.Unmarshal(output.Bytes(), &printed) != nil {
		return nil, &GuestError{joinLines(messages.String(), fmt.Sprint("diskfarm explore has ended: ", state))}
	}
	found := &printed.Exploration
	found.JSON = output.Bytes()
	switch {
	case printed.Result == "failed":
		return found, &ExplorationError{found}
	case state != nil:
		return found, &GuestError{joinLines(found.Text, messages.String())} // With the setup's output.
	}
	return found, nil
}
