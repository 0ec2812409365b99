"""The shortest useful test: some blocks go bad, and come back."""

import diskfarm


def test_read_error(farm):  # the fixture comes with the package
    disk = farm.create_disk(size="64MiB")
    disk.write(lba=100, data=b"x" * 512)
    with disk.fault("bad-blocks", lba=(100, 107)) as fault:
        result = disk.cdb(bytes.fromhex("28 00 00000064 00 0001 00"), data_in=512)
        assert result.sense.key == diskfarm.SenseKey.MEDIUM_ERROR
    assert fault.hits == 1
    assert disk.read(lba=100, blocks=1) == b"x" * 512
