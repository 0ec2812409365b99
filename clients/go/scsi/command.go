// Package scsi has builders for the common commands, and parsers for their replies.
package scsi

import (
	"fmt"

	pb "example.com/diskfarm/diskfarmpb"
)

// Task attributes.
const (
	Simple      = pb.Attribute_ATTRIBUTE_SIMPLE
	Ordered     = pb.Attribute_ATTRIBUTE_ORDERED
	HeadOfQueue = pb.Attribute_ATTRIBUTE_HEAD_OF_QUEUE
	ACA         = pb.Attribute_ATTRIBUTE_ACA
	Untagged    = pb.Attribute_ATTRIBUTE_UNTAGGED
)

// A Command comes from a builder, or is written out as Command{CDB: ...}. Its methods return changed
// copies, and so chain: Read(0, 8).WithTag(7).With(Ordered).
type Command struct {
	CDB       []byte
	DataOut   []byte
	DataIn    *uint32 // The size of the buffer for its reply; by default, what that needs.
	Tag       *uint64 // By default, one that is not in use.
	Attribute pb.Attribute
	LUN       *uint32 // Another LUN of the disk's target.

	// Of a command that counts its data in blocks, whose size only the disk knows.
	count *countField
}

type countField struct {
	offset, width int
	copies        int // How many times the blocks are in the data.
}

// ForBlockSize sets the number of blocks of a Write or a CompareAndWrite, whose CDB until then counts
// blocks of 512 bytes. A disk calls it, so that its user need not.
func (c Command) ForBlockSize(size int) (Command, error) {
	if c.count == nil {
		return c, nil
	}
	if size <= 0 || len(c.DataOut)%(size*c.count.copies) != 0 {
		return c, fmt.Errorf("%d bytes are not whole blocks of %d", len(c.DataOut)/c.count.copies, size)
	}
	blocks := uint64(len(c.DataOut) / c.count.copies / size)
	if blocks>>(8*c.count.width) != 0 {
		return c, fmt.Errorf("%d blocks are too many for this command", blocks)
	}
	return c.WithField(c.count.offset, c.count.width, blocks), nil
}

// countingBlocks makes it a command whose data gives a field of the CDB.
func (c Command) countingBlocks(data []byte, field countField) Command {
	c.DataOut, c.count = data, &field
	return c.WithField(field.offset, field.width, uint64(len(data)/field.copies/512))
}

// WithTag gives it a tag.
func (c Command) WithTag(tag uint64) Command {
	c.Tag = &tag
	return c
}

// With gives it a task attribute.
func (c Command) With(attribute pb.Attribute) Command {
	c.Attribute = attribute
	return c
}

// WithField sets a big-endian field, which must lie within the CDB.
func (c Command) WithField(offset, width int, value uint64) Command {
	c.CDB = append([]byte{}, c.CDB...)
	put(c.CDB[offset:offset+width], value)
	return c
}

// WithFUA makes a read or a write go to the medium, past the write cache.
func (c Command) WithFUA() Command { return c.withBits(1, 0x08) }

// WithNACA makes a failure begin an auto contingent allegiance.
func (c Command) WithNACA() Command { return c.withBits(len(c.CDB)-1, 0x04) }

// Linked makes the next command a part of the same task.
func (c Command) Linked() Command { return c.withBits(len(c.CDB)-1, 0x01) }

func (c Command) withBits(offset int, bits byte) Command {
	return c.WithField(offset, 1, uint64(c.CDB[offset]|bits))
}

func (c Command) withData(data []byte) Command {
	c.DataOut = data
	return c
}

// newCommand returns a CDB of that length, with zeros after its first bytes.
func newCommand(length int, first ...byte) Command {
	cdb := make([]byte, length)
	copy(cdb, first)
	return Command{CDB: cdb}
}

func put(field []byte, value uint64) {
	for at := len(field) - 1; at >= 0; at-- {
		field[at] = byte(value)
		value >>= 8
	}
}

func bit(isSet bool, value byte) byte {
	if isSet {
		return value
	}
	return 0
}
