package diskfarm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"

	"example.com/diskfarm/scsi"
)

const (
	fileInitiator  = "file"
	fileStepBlocks = 256
	maxAttentions  = 64
	maxEmptyReads  = 5
)

// A File is a disk as bytes at any offset. Its reads and writes are the SCSI commands of the
// initiator "file", so faults and the write cache apply. One that fails gives a *SCSIError, which
// errors.Is matches with syscall.EIO or syscall.ENOSPC.
//
// Calls may run in parallel, also on several Files of one connection. For a reader that can seek,
// use io.NewSectionReader(file, 0, file.Size()).
type File struct {
	ctx  context.Context
	disk *Disk
}

var _ interface {
	io.ReaderAt
	io.WriterAt
} = (*File)(nil)

// Open needs no closing. Since io's interfaces take no context, all the file's calls get ctx.
func (d *Disk) Open(ctx context.Context) *File {
	return &File{ctx: ctx, disk: d}
}

// Size is the disk's as of the last call that has met its end.
func (f *File) Size() int64 { return f.disk.Size() }

// Sync is SYNCHRONIZE CACHE: what fsync does.
func (f *File) Sync() error {
	_, err := f.do(scsi.SynchronizeCache())
	return err
}

// ReadAt returns io.EOF if it meets the disk's end.
func (f *File) ReadAt(buffer []byte, offset int64) (int, error) {
	done, err := f.inSteps(buffer, offset, func(part []byte, span span) error {
		blocks, err := f.read(span.lba, span.blocks)
		if err == nil {
			copy(part, blocks[span.skip:])
		}
		return err
	})
	if err == nil && done < len(buffer) {
		err = io.EOF
	}
	return done, err
}

// WriteAt writes what fits, and returns syscall.ENOSPC if it meets the disk's end.
func (f *File) WriteAt(data []byte, offset int64) (int, error) {
	done, err := f.inSteps(data, offset, f.write)
	if err == nil && done < len(data) {
		err = fmt.Errorf("disk %s: a write past the end: %w", f.disk.Name(), syscall.ENOSPC)
	}
	return done, err
}

// A span is the blocks that some bytes lie in.
type span struct {
	lba    uint64
	blocks int
	skip   int // The bytes before them, in the first block.
}

// inSteps hands step as much of data as is on the disk, one command's worth at a time.
func (f *File) inSteps(data []byte, offset int64, step func([]byte, span) error) (done int, err error) {
	if offset < 0 {
		return 0, fmt.Errorf("disk %s: an offset before the start: %w", f.disk.Name(), syscall.EINVAL)
	}
	size := int64(f.disk.BlockSize())
	if int64(len(data)) > f.Size()-offset { // It may have grown.
		if err := f.disk.Refresh(f.ctx); err != nil {
			return 0, err
		}
	}
	for end := f.Size(); done < len(data) && offset < end; end = f.Size() {
		skip := offset % size
		length := least(int64(len(data)-done), least(fileStepBlocks*size-skip, end-offset))
		blocks := (skip + length + size - 1) / size
		err := step(data[done:done+int(length)], span{uint64(offset / size), int(blocks), int(skip)})
		if err != nil && f.hasShrunk(err, offset+length) {
			continue
		}
		if err != nil {
			return done, err
		}
		done += int(length)
		offset += length
	}
	return done, nil
}

// hasShrunk tells whether a command has failed because the disk now ends before that offset.
func (f *File) hasShrunk(err error, offset int64) bool {
	var failed *SCSIError
	return errors.As(err, &failed) && failed.Result.Sense.Code == scsi.LBAOutOfRange &&
		f.disk.Refresh(f.ctx) == nil && f.Size() < offset
}

func least(a, b int64) int64 {
	if a < b {
		return a
	}
	return b
}

func (f *File) write(part []byte, span span) error {
	size := f.disk.BlockSize()
	if len(part) < span.blocks*size {
		users, leave := f.disk.farm.conn.files.join(f.disk)
		defer leave()
		whole := make([]byte, span.blocks*size)
		var edges []int
		if span.skip > 0 {
			edges = append(edges, 0)
		}
		if last := span.blocks - 1; span.skip+len(part) < len(whole) && (last > 0 || span.skip == 0) {
			edges = append(edges, last)
		}
		for _, edge := range edges {
			// No other write of a part of this block may come between its reading and its writing.
			unlock := users.lock(f.ctx, span.lba+uint64(edge))
			if unlock == nil {
				return endedContext(f.ctx, f.disk.FullName(), "another write has kept the block")
			}
			defer unlock()
			block, err := f.read(span.lba+uint64(edge), 1)
			if err != nil {
				return err
			}
			copy(whole[edge*size:], block)
		}
		copy(whole[span.skip:], part)
		part = whole
	}
	_, err := f.do(scsi.Write(span.lba, part))
	return err
}

// read asks again for what a short read has left out, as a host's driver does.
func (f *File) read(lba uint64, blocks int) ([]byte, error) {
	size := f.disk.BlockSize()
	var data []byte
	for emptyReads := 0; len(data) < blocks*size; {
		done := len(data) / size
		part, err := f.do(scsi.Read(lba+uint64(done), uint32(blocks-done)))
		if err != nil {
			return nil, err
		}
		data = append(data, part[:len(part)/size*size]...)
		if len(part) >= size {
			emptyReads = 0
		} else if emptyReads++; emptyReads == maxEmptyReads {
			return nil, fmt.Errorf("disk %s: READ returns no data for block %d: %w", f.disk.Name(), lba+uint64(done), syscall.EIO)
		}
	}
	return data, nil
}

// do sends a command again after a unit attention, as a host's driver does.
func (f *File) do(command scsi.Command) ([]byte, error) {
	users, leave := f.disk.farm.conn.files.join(f.disk)
	defer leave()
	select {
	case users.slots <- struct{}{}:
		defer func() { <-users.slots }()
	case <-f.ctx.Done():
		return nil, endedContext(f.ctx, f.disk.FullName(), "the queue has had no room")
	}
	for attentions := 0; ; attentions++ {
		result, err := f.disk.doAs(f.ctx, fileInitiator, command)
		if result.Sense.Key == scsi.RecoveredError && !result.Sense.Deferred {
			return result.Data, nil
		}
		if result.Sense.Key != scsi.UnitAttention || attentions == maxAttentions {
			return Check(result, err)
		}
	}
}
