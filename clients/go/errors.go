package diskfarm

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The kinds of an *Error, for errors.Is. One whose context has ended matches that context's error.
var (
	ErrInvalidArgument    = errors.New("a value is malformed, out of range or makes no sense")
	ErrNotFound           = errors.New("there is no such disk, snapshot, fault or namespace")
	ErrAlreadyExists      = errors.New("the name is taken by something with other settings")
	ErrFailedPrecondition = errors.New("the state of things does not allow the call")
	ErrQuota              = errors.New("a quota or a limit is reached, or the host's disk is full")
	ErrRefused            = errors.New("the token is missing, wrong or for other namespaces")
	ErrUnavailable        = errors.New("the farm cannot be reached, or has stopped")
	ErrNexusLost          = errors.New("the initiator was detached, replaced or closed")
)

var kinds = map[codes.Code]error{
	codes.InvalidArgument:    ErrInvalidArgument,
	codes.OutOfRange:         ErrInvalidArgument,
	codes.NotFound:           ErrNotFound,
	codes.AlreadyExists:      ErrAlreadyExists,
	codes.FailedPrecondition: ErrFailedPrecondition,
	codes.ResourceExhausted:  ErrQuota,
	codes.Unauthenticated:    ErrRefused,
	codes.PermissionDenied:   ErrRefused,
	codes.Unavailable:        ErrUnavailable,
	codes.Aborted:            ErrNexusLost,
	codes.DeadlineExceeded:   context.DeadlineExceeded,
	codes.Canceled:           context.Canceled,
}

// An Error is the failure of a call.
type Error struct {
	Code     codes.Code
	Resource string // The disk or the like that the call was about; may be empty.
	Message  string
}

func (e *Error) Error() string {
	if e.Resource == "" {
		return "diskfarm: " + e.Message
	}
	return fmt.Sprintf("diskfarm: %s: %s", e.Resource, e.Message)
}

// Unwrap returns the error's kind, or nil if it has none.
func (e *Error) Unwrap() error { return kinds[e.Code] }

// GRPCStatus lets status.Code and status.FromError read it.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

func invalid(resource, format string, values ...any) error {
	return &Error{codes.InvalidArgument, resource, fmt.Sprintf(format, values...)}
}

// endedContext is the error of a wait that ctx has ended.
func endedContext(ctx context.Context, resource, awaited string) error {
	return &Error{status.FromContextError(ctx.Err()).Code(), resource, awaited + ": " + ctx.Err().Error()}
}
