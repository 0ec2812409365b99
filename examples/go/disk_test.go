// With a farm at DISKFARM_SERVER: ./generate && go mod tidy && go test
package disktest

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	pb "example.com/disktest/diskfarm/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestReadError(t *testing.T) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	farm := must(grpc.Dial(os.Getenv("DISKFARM_SERVER"), grpc.WithInsecure()))
	defer farm.Close()

	// With a lease, the disk goes even if this test is killed.
	namespaces := pb.NewNamespaceServiceClient(farm)
	space := must(namespaces.CreateNamespace(ctx, &pb.CreateNamespaceRequest{
		Name:     fmt.Sprint("go-", time.Now().UnixNano()),
		Settings: &pb.Namespace{Ttl: durationpb.New(time.Minute)},
	}))
	defer namespaces.DeleteNamespace(ctx, &pb.DeleteNamespaceRequest{Name: space.Name})

	disk := must(pb.NewDiskServiceClient(farm).CreateDisk(ctx, &pb.CreateDiskRequest{
		Name: space.Name + "/disks/d",
		Disk: &pb.Disk{SizeBytes: 64 << 20},
	}))
	must(pb.NewFaultServiceClient(farm).AddFault(ctx, &pb.AddFaultRequest{
		Disk:  disk.Name,
		Fault: &pb.Fault{Kind: pb.FaultKind_FAULT_KIND_BAD_BLOCKS, Lba: &pb.BlockRange{First: 100, Last: 107}},
	}))

	result := must(pb.NewCommandServiceClient(farm).RunCommand(ctx, &pb.RunCommandRequest{
		Disk:      disk.Name,
		Initiator: &pb.Initiator{SkipPowerOnAttention: true},
		Command:   &pb.Command{Cdb: []byte{0x28, 0, 0, 0, 0, 100, 0, 0, 1, 0}}, // READ (10)
	}))
	if sense := result.GetSense(); sense.GetKeyName() != "MEDIUM ERROR" || sense.GetInformation() != 100 {
		t.Fatalf("want a medium error at block 100, got %v", result)
	}
}
