package scsi

import (
	"fmt"
	"strings"
)

// A reader takes fields from a reply, and remembers if one was missing. Such a field reads as empty.
type reader struct {
	data []byte
	err  error
}

func (r *reader) field(offset, width uint64) []byte {
	if offset+width > uint64(len(r.data)) {
		r.err = fmt.Errorf("scsi: a reply of %d bytes ends before its last field", len(r.data))
		return nil
	}
	return r.data[offset : offset+width]
}

func (r *reader) number(offset, width uint64) (value uint64) {
	for _, next := range r.field(offset, width) {
		value = value<<8 | uint64(next)
	}
	return value
}

func (r *reader) text(offset, width uint64) string {
	return strings.TrimSpace(string(r.field(offset, width)))
}

// list returns the numbers of 8 bytes that follow a header of 8, given their length in bytes.
func (r *reader) list(length uint64) (items []uint64) {
	for at := uint64(8); at < 8+length && r.err == nil; at += 8 {
		items = append(items, r.number(at, 8))
	}
	return items
}

// An Identity is what a drive says that it is.
type Identity struct {
	Vendor, Product, Revision string
	Removable                 bool
}

// ParseInquiry reads the reply to Inquiry.
func ParseInquiry(data []byte) (Identity, error) {
	r := reader{data: data}
	identity := Identity{r.text(8, 8), r.text(16, 16), r.text(32, 4), r.number(1, 1) >= 0x80}
	return identity, r.err
}

// ParseSerial reads page 80h.
func ParseSerial(data []byte) (string, error) {
	r := reader{data: data}
	serial := r.text(4, r.number(2, 2))
	return serial, r.err
}

// A Capacity is a disk's size.
type Capacity struct {
	Blocks    uint64
	BlockSize uint32
}

// ParseCapacity reads the reply to either form of READ CAPACITY.
func ParseCapacity(data []byte) (Capacity, error) {
	r, width := reader{data: data}, uint64(8)
	if len(data) == 8 {
		width = 4
	}
	capacity := Capacity{r.number(0, width) + 1, uint32(r.number(width, 4))}
	return capacity, r.err
}

// ParseLUNs reads the reply to ReportLUNs.
func ParseLUNs(data []byte) (luns []uint32, err error) {
	r := reader{data: data}
	for _, address := range r.list(r.number(0, 4)) {
		luns = append(luns, uint32(address>>48&0x3FFF))
	}
	return luns, r.err
}

// ParseModePage returns the page in the reply to ModeSense, as ModeSelect takes it.
func ParseModePage(data []byte) ([]byte, error) {
	r := reader{data: data}
	start := 8 + r.number(6, 2)
	code := byte(r.number(start, 1)) & 0x7F // Without the bit that says that it can be saved.
	if r.err != nil {
		return nil, r.err
	}
	return append([]byte{code}, data[start+1:]...), nil
}

// ParseKeys reads the reply to ReadKeys.
func ParseKeys(data []byte) ([]uint64, error) {
	r := reader{data: data}
	keys := r.list(r.number(4, 4))
	return keys, r.err
}

// A Reservation is a persistent one. Its Type is zero if there is none.
type Reservation struct {
	Key  uint64
	Type ReservationType
}

// ParseReservation reads the reply to ReadReservation.
func ParseReservation(data []byte) (Reservation, error) {
	r := reader{data: data}
	if r.number(4, 4) == 0 {
		return Reservation{}, r.err
	}
	reservation := Reservation{r.number(8, 8), ReservationType(r.number(21, 1) & 0x0F)}
	return reservation, r.err
}
