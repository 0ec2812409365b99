// Package diskfarm is the client of a farm of SCSI disks that fail on command.
//
// A test starts from diskfarmtest.New, and any other program from Connect.
//
// # Contexts
//
// A call whose context has no deadline gets that of Options.Timeout. Programs and searches get
// none, since they may take long; cancelling the context ends them.
//
// # Errors
//
// How a SCSI command has ended is a Result, and no error; Result.Err makes a *SCSIError of it. A
// failed call returns an *Error, which errors.Is matches with ErrNotFound and the like.
//
// All types are safe for concurrent use, unless they say otherwise.
package diskfarm
