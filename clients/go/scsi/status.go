package scsi

import "fmt"

// A Status is the byte with which a command ends.
type Status byte

// SAM-5, 5.3.1, and the linked commands of SAM-2.
const (
	Good                     Status = 0x00
	CheckCondition           Status = 0x02
	ConditionMet             Status = 0x04
	Busy                     Status = 0x08
	Intermediate             Status = 0x10
	IntermediateConditionMet Status = 0x14
	ReservationConflict      Status = 0x18
	TaskSetFull              Status = 0x28
	ACAActive                Status = 0x30
	TaskAborted              Status = 0x40
)

var statusNames = map[Status]string{
	Good:                     "GOOD",
	CheckCondition:           "CHECK CONDITION",
	ConditionMet:             "CONDITION MET",
	Busy:                     "BUSY",
	Intermediate:             "INTERMEDIATE",
	IntermediateConditionMet: "INTERMEDIATE-CONDITION MET",
	ReservationConflict:      "RESERVATION CONFLICT",
	TaskSetFull:              "TASK SET FULL",
	ACAActive:                "ACA ACTIVE",
	TaskAborted:              "TASK ABORTED",
}

func (s Status) String() string { return nameIn(statusNames, s) }

// A SenseKey is the class of an error.
type SenseKey byte

// SPC-4, 4.5.6.
const (
	NoSense        SenseKey = 0x0
	RecoveredError SenseKey = 0x1
	NotReady       SenseKey = 0x2
	MediumError    SenseKey = 0x3
	HardwareError  SenseKey = 0x4
	IllegalRequest SenseKey = 0x5
	UnitAttention  SenseKey = 0x6
	DataProtect    SenseKey = 0x7
	BlankCheck     SenseKey = 0x8
	VendorSpecific SenseKey = 0x9
	CopyAborted    SenseKey = 0xA
	AbortedCommand SenseKey = 0xB
	VolumeOverflow SenseKey = 0xD
	Miscompare     SenseKey = 0xE
	Completed      SenseKey = 0xF
)

var keyNames = map[SenseKey]string{
	NoSense:        "NO SENSE",
	RecoveredError: "RECOVERED ERROR",
	NotReady:       "NOT READY",
	MediumError:    "MEDIUM ERROR",
	HardwareError:  "HARDWARE ERROR",
	IllegalRequest: "ILLEGAL REQUEST",
	UnitAttention:  "UNIT ATTENTION",
	DataProtect:    "DATA PROTECT",
	BlankCheck:     "BLANK CHECK",
	VendorSpecific: "VENDOR SPECIFIC",
	CopyAborted:    "COPY ABORTED",
	AbortedCommand: "ABORTED COMMAND",
	VolumeOverflow: "VOLUME OVERFLOW",
	Miscompare:     "MISCOMPARE",
	Completed:      "COMPLETED",
}

func (k SenseKey) String() string { return nameIn(keyNames, k) }

func nameIn[T ~byte](names map[T]string, value T) string {
	if name, ok := names[value]; ok {
		return name
	}
	return fmt.Sprintf("%02Xh", byte(value))
}

// A Code is a sense key with its additional sense code and qualifier. Codes compare with ==.
type Code struct {
	Key       SenseKey
	ASC, ASCQ byte
}

// The codes that tests meet most.
var (
	BecomingReady         = Code{NotReady, 0x04, 0x01}
	WriteError            = Code{MediumError, 0x0C, 0x00}
	UnrecoveredReadError  = Code{MediumError, 0x11, 0x00}
	InternalTargetFailure = Code{HardwareError, 0x44, 0x00}
	LBAOutOfRange         = Code{IllegalRequest, 0x21, 0x00}
	PowerOnOccurred       = Code{UnitAttention, 0x29, 0x01}
	DeviceResetOccurred   = Code{UnitAttention, 0x29, 0x03}
	SpaceAllocationFailed = Code{DataProtect, 0x27, 0x07}
)

// String returns the form "03/11/00".
func (c Code) String() string { return fmt.Sprintf("%02X/%02X/%02X", byte(c.Key), c.ASC, c.ASCQ) }

// Sense is sense data, decoded.
type Sense struct {
	Code
	Name           string // Such as "UNRECOVERED READ ERROR".
	Deferred       bool   // It reports an earlier command's failure.
	Information    uint64 // As a rule, the block in error.
	HasInformation bool
}

func (s Sense) String() string {
	text := fmt.Sprintf("%v %v: %s", s.Code, s.Key, s.Name)
	if s.Deferred {
		text += ", deferred"
	}
	if s.HasInformation {
		text += fmt.Sprint(", information ", s.Information)
	}
	return text
}
