package diskfarm

import (
	"context"
	"fmt"
	"math"

	pb "example.com/diskfarm/diskfarmpb"
)

// Trace returns the disk's latest events, oldest first.
func (d *Disk) Trace(ctx context.Context) ([]*pb.Event, error) {
	trace, err := d.farm.tasks().GetTrace(ctx, &pb.GetTraceRequest{Disk: d.FullName()})
	return trace.GetEvents(), err
}

// DescribeEvent returns one line, as "diskfarm trace" prints it.
func DescribeEvent(event *pb.Event) string {
	line := fmt.Sprintf("%d.%06d %-9s", event.Time.GetSeconds(), event.Time.GetNanos()/1000, wordOf(event.Kind))
	add := func(isWanted bool, format string, values ...any) {
		if isWanted {
			line += fmt.Sprintf(format, values...)
		}
	}
	add(event.Initiator != "", " %s", event.Initiator)
	add(event.Port > 1, " port %d", event.Port)
	add(event.Tag != nil && *event.Tag <= math.MaxInt64, " tag %d", event.GetTag()) // Not the farm's own.
	add(event.What != "", " %s", event.What)
	add(event.Attribute > pb.Attribute_ATTRIBUTE_SIMPLE, " %s", wordOf(event.Attribute))
	add(event.Lba != nil, " lba %d-%d", event.Lba.GetFirst(), event.Lba.GetLast())
	add(event.Status != "", " -> %s", event.Status)
	add(event.Sense != nil, " %v", senseOf(event.Sense))
	add(event.Detail != "", ": %s", event.Detail)
	add(event.Rule != "", " (rule %s)", event.Rule)
	return line
}
