package scsi

import "math"

// UnitReady is TEST UNIT READY.
func UnitReady() Command { return newCommand(6) }

// RequestSense is REQUEST SENSE.
func RequestSense() Command { return newCommand(6, 0x03).WithField(4, 1, 252) }

// Inquiry asks for the standard data; see ParseInquiry.
func Inquiry() Command { return newCommand(6, 0x12).WithField(3, 2, 4096) }

// InquiryPage asks for a page of vital product data, such as 0x80 for ParseSerial.
func InquiryPage(page byte) Command { return newCommand(6, 0x12, 1, page).WithField(3, 2, 4096) }

// ReportLUNs is REPORT LUNS; see ParseLUNs.
func ReportLUNs() Command { return newCommand(12, 0xA0).WithField(6, 4, 8+8*16384) }

// ReadCapacity is the 16-byte form; see ParseCapacity.
func ReadCapacity() Command { return newCommand(16, 0x9E, 0x10).WithField(10, 4, 32) }

// ReadCapacity10 is the form that older drives have.
func ReadCapacity10() Command { return newCommand(10, 0x25) }

// onBlocks returns the 10-byte CDB where it fits, and otherwise the 16-byte one.
func onBlocks(opcode byte, lba, blocks uint64) (Command, countField) {
	if lba <= math.MaxUint32 && blocks <= math.MaxUint16 {
		return newCommand(10, opcode).WithField(2, 4, lba).WithField(7, 2, blocks), countField{7, 2, 1}
	}
	return newCommand(16, opcode+0x60).WithField(2, 8, lba).WithField(10, 4, blocks), countField{10, 4, 1}
}

// Read is READ.
func Read(lba uint64, blocks uint32) Command {
	command, _ := onBlocks(0x28, lba, uint64(blocks))
	return command
}

// Write is WRITE. The data must be whole blocks of the disk that it is sent to.
func Write(lba uint64, data []byte) Command {
	command, count := onBlocks(0x2A, lba, uint64(len(data)/512))
	return command.countingBlocks(data, count)
}

// Verify is VERIFY, of the medium alone.
func Verify(lba uint64, blocks uint32) Command {
	command, _ := onBlocks(0x2F, lba, uint64(blocks))
	return command
}

// SynchronizeCache flushes the whole disk.
func SynchronizeCache() Command { return newCommand(10, 0x35) }

// Unmap discards blocks.
func Unmap(lba uint64, blocks uint32) Command {
	list := make([]byte, 24)
	put(list[0:2], 22)
	put(list[2:4], 16)
	put(list[8:16], lba)
	put(list[16:20], uint64(blocks))
	return newCommand(10, 0x42).WithField(7, 2, 24).withData(list)
}

// WriteSame writes one block to each of so many.
func WriteSame(lba uint64, blocks uint32, block []byte) Command {
	return newCommand(16, 0x93).WithField(2, 8, lba).WithField(10, 4, uint64(blocks)).withData(block)
}

// CompareAndWrite stores the new blocks if the disk holds the old ones, which are as many.
func CompareAndWrite(lba uint64, old, new []byte) Command {
	both := append(append([]byte{}, old...), new...)
	return newCommand(16, 0x89).WithField(2, 8, lba).countingBlocks(both, countField{13, 1, 2})
}

// StartStopUnit spins the disk up or down.
func StartStopUnit(start bool) Command { return newCommand(6, 0x1B, 0, 0, 0, bit(start, 1)) }

// ModeSense asks for the current values of a page; see ParseModePage.
func ModeSense(page byte) Command { return newCommand(10, 0x5A, 0x08, page).WithField(7, 2, 4096) }

// ModeSelect sets a page, and with save keeps it over a reset.
func ModeSelect(page []byte, save bool) Command {
	list := append(make([]byte, 8), page...)
	return newCommand(10, 0x55, 0x10|bit(save, 1)).WithField(7, 2, uint64(len(list))).withData(list)
}

// Reserve is RESERVE (6).
func Reserve() Command { return newCommand(6, 0x16) }

// Release is RELEASE (6).
func Release() Command { return newCommand(6, 0x17) }

// A ReservationType is that of a persistent reservation.
type ReservationType byte

// SPC-4, 6.15.3.4.
const (
	WriteExclusive                 ReservationType = 1
	ExclusiveAccess                ReservationType = 3
	WriteExclusiveRegistrantsOnly  ReservationType = 5
	ExclusiveAccessRegistrantsOnly ReservationType = 6
	WriteExclusiveAllRegistrants   ReservationType = 7
	ExclusiveAccessAllRegistrants  ReservationType = 8
)

func persistentOut(action byte, kind ReservationType, key, other uint64) Command {
	list := make([]byte, 24)
	put(list[0:8], key)
	put(list[8:16], other)
	return newCommand(10, 0x5F, action, byte(kind)).WithField(5, 4, 24).withData(list)
}

// Register is REGISTER AND IGNORE EXISTING KEY. Zero unregisters.
func Register(key uint64) Command { return persistentOut(6, 0, 0, key) }

// PersistentReserve needs a key that is registered.
func PersistentReserve(key uint64, kind ReservationType) Command {
	return persistentOut(1, kind, key, 0)
}

// PersistentRelease gives the reservation up.
func PersistentRelease(key uint64, kind ReservationType) Command {
	return persistentOut(2, kind, key, 0)
}

// PersistentClear removes all keys, and the reservation.
func PersistentClear(key uint64) Command { return persistentOut(3, 0, key, 0) }

// Preempt removes the victim's key, and takes any reservation that it holds.
func Preempt(key, victim uint64, kind ReservationType) Command {
	return persistentOut(4, kind, key, victim)
}

// PreemptAndAbort also aborts the victim's commands.
func PreemptAndAbort(key, victim uint64, kind ReservationType) Command {
	return persistentOut(5, kind, key, victim)
}

// ReadKeys is for ParseKeys.
func ReadKeys() Command { return newCommand(10, 0x5E, 0).WithField(7, 2, math.MaxUint16) }

// ReadReservation is for ParseReservation.
func ReadReservation() Command { return newCommand(10, 0x5E, 1).WithField(7, 2, math.MaxUint16) }
