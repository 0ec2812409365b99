package diskfarm_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/diskfarm"
	pb "example.com/diskfarm/diskfarmpb"
	"example.com/diskfarm/diskfarmtest"
	"example.com/diskfarm/scsi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func fails(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q with %q", err, kind, words)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func filled(letter byte, blocks int) []byte { return bytes.Repeat([]byte{letter}, 512*blocks) }

func newDisk(t *testing.T) *diskfarm.Disk {
	return diskfarmtest.NewDisk(t, diskfarm.DiskSpec{Name: "d"})
}

func brief(t *testing.T) context.Context {
	short, cancel := context.WithTimeout(ctx, 10*time.Millisecond)
	t.Cleanup(cancel)
	return short
}

func TestErrorsHaveKindsAndNameTheirDisk(t *testing.T) {
	disk := newDisk(t)
	farm := disk.Farm()
	err := errorOf(farm.Disk(ctx, "absent"))
	fails(t, err, diskfarm.ErrNotFound, "disks/absent: ")
	equal(t, status.Code(err), codes.NotFound)
	fails(t, errorOf(farm.CreateDisk(ctx, diskfarm.DiskSpec{Name: "d", Size: 512})), diskfarm.ErrAlreadyExists, "size")
	fails(t, errorOf(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultBadBlocks})), diskfarm.ErrInvalidArgument, "lba")
	fails(t, disk.AdvanceClock(ctx, time.Second), diskfarm.ErrFailedPrecondition, "clock")
	fails(t, errorOf(disk.WaitUntil(brief(t), diskfarm.Held, diskfarm.Selection{})), context.DeadlineExceeded, "awaited")
	fails(t, errorOf(pb.NewDiskServiceClient(farm.Conn()).GetDisk(ctx, &pb.GetDiskRequest{Name: "x"})), diskfarm.ErrNotFound, "x")

	result, err := disk.Do(ctx, scsi.Write(0, []byte("short")))
	fails(t, err, diskfarm.ErrInvalidArgument, "5 bytes are not whole blocks of 512")
	equal(t, result.Good(), false)
}

func TestACallWithoutADeadlineGetsOne(t *testing.T) {
	disk := newDisk(t)
	hasty := must(diskfarm.Connect(diskfarm.Options{Server: disk.Farm().Address(), Namespace: disk.Farm().Namespace(), Timeout: time.Millisecond}))
	defer hasty.Close()
	patient, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	same := must(hasty.Disk(patient, "d"))
	fails(t, errorOf(same.WaitUntil(ctx, diskfarm.Held, diskfarm.Selection{})), context.DeadlineExceeded, "awaited")
}

func TestALeaseHasQuotasAndOutlivesItsTTL(t *testing.T) {
	farm := diskfarmtest.New(t)
	lease := must(farm.Lease(ctx, diskfarm.LeaseSpec{TTL: 2 * time.Second, MaxDisks: 1}))
	disk := must(lease.Farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: 512}))
	fails(t, errorOf(lease.Farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: 512})), diskfarm.ErrQuota, "")

	must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultDelay, Delay: 2500 * time.Millisecond}))
	equal(t, must(disk.Do(ctx, scsi.UnitReady())).Good(), true)
	check(lease.Close())
	check(lease.Close())
	fails(t, disk.Refresh(ctx), diskfarm.ErrNotFound, "")
}

func TestTokensAndTLSReachTheCLIToo(t *testing.T) {
	folder := t.TempDir()
	file := func(name string) string { return filepath.Join(folder, name) }
	must(exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=farm",
		"-addext", "subjectAltName=IP:127.0.0.1", "-keyout", file("key"), "-out", file("cert")).CombinedOutput())
	check(os.WriteFile(file("token"), []byte("\xef\xbb\xbf# For CI.\r\n0123456789abcdef0123\r\n"), 0o600))
	server := must(diskfarm.StartServer(ctx, "--token-file", file("token"), "--tls-cert", file("cert"), "--tls-key", file("key")))
	defer server.Stop()

	options := diskfarm.Options{Server: server.Address, TLSCA: file("cert")}
	stranger := must(diskfarm.Connect(options))
	defer stranger.Close()
	fails(t, errorOf(stranger.Disks(ctx)), diskfarm.ErrRefused, "")

	options.TokenFile = file("token")
	farm := must(diskfarm.Connect(options))
	defer farm.Close()
	disk := must(farm.CreateDisk(ctx, diskfarm.DiskSpec{Size: diskfarm.MiB}))
	check(must(disk.Attach(ctx, diskfarm.InitiatorSpec{})).Close())
	check(must(farm.Run(ctx, diskfarm.GuestSpec{FS: "none"}, diskfarm.Shell("true"))).Err())
}

func TestARefusedHandshakeSaysWhatIsMissing(t *testing.T) {
	cert, key := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	must(exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=farm",
		"-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert).CombinedOutput())
	server := must(diskfarm.StartServer(ctx, "--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert))
	defer server.Stop()
	for ca, hint := range map[string]string{"": "if the farm uses TLS", cert: "demands a client certificate"} {
		farm := must(diskfarm.Connect(diskfarm.Options{Server: server.Address, TLSCA: ca}))
		fails(t, errorOf(farm.Disks(ctx)), diskfarm.ErrUnavailable, hint)
		check(farm.Close())
	}
}

func TestAServerThatCannotStartSaysWhy(t *testing.T) {
	fails(t, errorOf(diskfarm.StartServer(ctx, "--memory", "lots")), diskfarm.ErrUnavailable, `"lots" is not a size`)
	t.Setenv("DISKFARMD", "")
	t.Setenv("PATH", os.DevNull)
	fails(t, errorOf(diskfarm.StartServer(ctx)), diskfarm.ErrNoProgram, "install")
}

func TestDataSurvivesARestart(t *testing.T) {
	data := t.TempDir()
	for _, isFirst := range []bool{true, false} {
		server := must(diskfarm.StartServer(ctx, "--data", data))
		farm := must(server.Connect())
		equal(t, len(must(farm.Apply(ctx, []byte("disks: [{name: d, size: 8M}]")))) == 1, isFirst)
		disk := must(farm.Disk(ctx, "d"))
		if isFirst {
			check(disk.WriteBlocks(ctx, 1, filled('x', 5000)))
			fails(t, disk.WriteBlocks(ctx, 4000, filled('y', 13000)), diskfarm.ErrInvalidArgument, "")
		}
		equal(t, bytes.Equal(must(disk.ReadBlocks(ctx, 1, 5000)), filled('x', 5000)), true)
		check(server.Stop())
		fails(t, disk.Refresh(ctx), diskfarm.ErrUnavailable, server.Address)
		check(farm.Close())
		fails(t, disk.Refresh(ctx), diskfarm.ErrUnavailable, "closed")
	}
}

func TestSnapshotsHoldUnflushedWritesApart(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{WriteCache: true})
	must(diskfarm.Check(disk.Do(ctx, scsi.Write(3, filled('a', 1)))))
	snapshot := must(disk.Snapshot(ctx, "s"))
	crashed, lost, err := snapshot.CloneCrashed(ctx, "", diskfarm.PowerLoss{})
	check(err)
	equal(t, lost, diskfarm.Blocks(3, 3))
	equal(t, must(crashed.ReadBlocks(ctx, 3, 1)), filled(0, 1))
	equal(t, must(must(snapshot.Clone(ctx, "")).ReadBlocks(ctx, 3, 1)), filled('a', 1))
	equal(t, must(must(disk.Clone(ctx, "")).ReadBlocks(ctx, 3, 1)), filled('a', 1))

	equal(t, must(disk.Farm().PowerOff(ctx, diskfarm.PowerLoss{}, disk))[disk.Name()], diskfarm.Blocks(3, 3))
	check(disk.Refresh(ctx))
	equal(t, disk.Info().PoweredOff, true)
	check(disk.Farm().PowerOn(ctx, disk))
	check(disk.Resize(ctx, diskfarm.GiB))
	check(disk.Rollback(ctx, snapshot))
	equal(t, disk.Size(), int64(64*diskfarm.MiB))
	equal(t, must(disk.ReadBlocks(ctx, 3, 1)), filled('a', 1))
	equal(t, must(disk.Farm().Snapshots(ctx))[0].Name(), "s")
	check(snapshot.Delete(ctx))
}

func TestARecordingListsAllItsStatesOverSeveralPages(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{WriteCache: true})
	recording := must(disk.Farm().Record(ctx, "r", disk))
	for lba := uint64(0); lba < 25; lba++ {
		must(diskfarm.Check(disk.Do(ctx, scsi.Write(lba, filled('a', 1)))))
	}
	check(recording.Mark(ctx, "done"))
	equal(t, must(recording.Stop(ctx)).Changes, uint64(25))
	equal(t, len(must(recording.Entries(ctx))), 26)

	seen := map[string]bool{}
	coverage := must(must(disk.Farm().Recording(ctx, "r")).EachCrashState(ctx, diskfarm.Bounds{}, func(state diskfarm.CrashState) error {
		seen[state.ID] = true
		return nil
	}))
	equal(t, len(seen) > 1000, true)
	equal(t, coverage, diskfarm.Coverage{Visited: uint64(len(seen)), Total: uint64(len(seen))})
	equal(t, must(recording.CrashState(ctx, "26")).LastMark, "done")
	check(recording.Delete(ctx))
}

func TestControlsReachTheDisk(t *testing.T) {
	disk := diskfarmtest.NewDisk(t, diskfarm.DiskSpec{ManualClock: true, PortGroups: []uint32{1, 2}})
	next := func() string { return must(disk.Do(ctx, scsi.UnitReady())).Sense.Code.String() }
	equal(t, next(), "00/00/00")
	check(disk.SetMode(ctx, map[string]uint32{"qerr": 1}))
	equal(t, must(disk.Mode(ctx))["qerr"], uint32(1))
	equal(t, next(), "06/2A/01")
	check(disk.Reset(ctx, diskfarm.HardReset))
	equal(t, next(), "06/29/02")
	check(disk.RaiseAttention(ctx, scsi.Code{Key: scsi.UnitAttention, ASC: 0x28}))
	equal(t, next(), "06/28/00")
	check(disk.SetCondition(ctx, pb.Condition_CONDITION_STARTING, time.Hour))
	equal(t, next(), scsi.BecomingReady.String())
	check(disk.AdvanceClock(ctx, time.Hour))
	check(disk.SetHealth(ctx, &pb.Health{Temperature: diskfarm.Ptr[uint64](51)}, 0))
	equal(t, must(disk.Health(ctx)).Health.GetTemperature(), uint64(51))
	check(disk.SetPortState(ctx, 2, pb.AccessState_ACCESS_STATE_STANDBY))
	equal(t, must(disk.Ports(ctx))[1].State, pb.AccessState_ACCESS_STATE_STANDBY)
	check(disk.Clean(ctx))
	equal(t, next(), "00/00/00")
}

func TestEventsReadAsTheCLIPrintsThem(t *testing.T) {
	disk := newDisk(t)
	fault := must(disk.AddFault(ctx, diskfarm.FaultSpec{Kind: diskfarm.FaultSense, Sense: scsi.UnrecoveredReadError, Count: 1}))
	must(disk.Do(ctx, scsi.Read(7, 2).WithTag(5).With(scsi.Ordered)))
	must(disk.Do(ctx, scsi.Read(7, 2)))
	equal(t, must(fault.Hits(ctx)), uint64(1))
	check(fault.Remove(ctx))
	equal(t, must(fault.Hits(ctx)), uint64(1))

	var lines string
	for _, event := range must(disk.Trace(ctx)) {
		lines += diskfarm.DescribeEvent(event) + "\n"
	}
	equal(t, lines, string(must(exec.Command("diskfarm", "trace", disk.FullName(), "--server", disk.Farm().Address()).Output())))
}
