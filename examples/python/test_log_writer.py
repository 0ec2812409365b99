"""Crash states catch a log that commits before its record is durable."""

BLOCK = 512


def append(device, number, *, flush_first):
    """The code under test. Block 0 says how many records follow it."""
    device.seek(number * BLOCK)
    device.write(bytes([number]) * BLOCK)
    if flush_first:
        device.sync()
    device.seek(0)
    device.write(bytes([number]).ljust(BLOCK, b"\0"))


def is_consistent(disk):
    count = disk.read(0, 1)[0]
    return all(disk.read(number, 1) == bytes([number]) * BLOCK for number in range(1, count + 1))


def broken_crash_states(farm, *, flush_first):
    disk = farm.create_disk(size="1MiB", write_cache=True)
    with disk.open() as device:
        for number in range(1, 4):
            append(device, number, flush_first=flush_first)
    return [state.lost for state in disk.crash_states(200) if not is_consistent(state)]


def test_the_writer_that_forgets_to_flush_is_caught(farm):
    assert [(3, 3)] in broken_crash_states(
        farm, flush_first=False
    )  # The last record alone was lost.


def test_its_corrected_twin_passes(farm):
    assert broken_crash_states(farm, flush_first=True) == []
