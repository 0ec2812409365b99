package diskfarm

import (
	"strings"
	"time"

	pb "example.com/diskfarm/diskfarmpb"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
)

// Sizes in bytes.
const (
	KiB = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
	PiB
)

// A Range is the blocks from First to Last, both included.
type Range struct{ First, Last uint64 }

// Blocks returns one range, in the form that FaultSpec.LBA takes.
func Blocks(first, last uint64) []Range { return []Range{{first, last}} }

// Ptr is for the settings in which zero is a value, and nil stands for none.
func Ptr[T any](value T) *T { return &value }

func (r Range) message() *pb.BlockRange { return &pb.BlockRange{First: r.First, Last: r.Last} }

func rangesOf(messages []*pb.BlockRange) []Range {
	var ranges []Range
	for _, blocks := range messages {
		ranges = append(ranges, Range{blocks.First, blocks.Last})
	}
	return ranges
}

// duration leaves zero unset.
func duration(length time.Duration) *durationpb.Duration {
	if length == 0 {
		return nil
	}
	return durationpb.New(length)
}

// optional leaves zero unset.
func optional[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

// wordOf returns "head-of-queue" for ATTRIBUTE_HEAD_OF_QUEUE.
func wordOf(value protoreflect.Enum) string {
	values := value.Descriptor().Values()
	known := values.ByNumber(value.Number())
	if known == nil {
		return "unknown"
	}
	prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
	return strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(string(known.Name()), prefix)), "_", "-")
}

// idOf returns the last part of a full name.
func idOf(name string) string { return name[strings.LastIndexByte(name, '/')+1:] }
