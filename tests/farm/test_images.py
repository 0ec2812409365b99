"""Import and export, with images that the formats' own tools have made."""

import gzip
import os
import pty
import random
import shutil
import signal
import subprocess

import pytest

import diskfarm
from support import old_images
from support.programs import run, until

pytestmark = pytest.mark.usefixtures("in_folder")

CHANCE = random.Random(1)
CONTENT = CHANCE.randbytes(300 << 10) + bytes(2772 << 10) + CHANCE.randbytes(1 << 20)
CONVERT = "qemu-img convert -f raw raw image -O"
FIXED_VHD = f"{CONVERT} vpc -o subformat=fixed,force_size"
FLAT_VMDK = f"{CONVERT} vmdk -o subformat=monolithicFlat && mv image-flat other"
SPLIT_VMDK = f"{CONVERT} vmdk -o subformat=twoGbMaxExtentSparse"
OVERLAY = "qemu-img create -q -b other image"

CONTAINERS = {
    "qcow2": f"{CONVERT} qcow2",
    "compressed qcow2": f"{CONVERT} qcow2 -c",
    "qcow": f"{CONVERT} qcow",
    "qed": f"{CONVERT} qed",
    "vdi": f"{CONVERT} vdi",
    "vmdk": f"{CONVERT} vmdk",
    "streamed vmdk": f"{CONVERT} vmdk -o subformat=streamOptimized",
    "vhd": f"{CONVERT} vpc -o force_size",
    "vhdx": f"{CONVERT} vhdx",
    "parallels": f"{CONVERT} parallels",
}
COMPRESSED = {
    "gzip": "gzip -1 < raw > image",
    "xz": "xz -0 < raw > image",
    "zstd": "zstd -q < raw > image",
}
MORE = {
    "fixed vhd": FIXED_VHD,
    "static vdi": f"{CONVERT} vdi -o static",
    "gzip in parts": "split -b 1M --filter='gzip -1' raw > image",
    "gzip from a tape": "(gzip -1 < raw; head -c 999 /dev/zero) > image",
    "xz in parts": "split -b 1M --filter='xz -0' raw > image",
    "zstd in parts": "pzstd -q -c raw > image",
    "zstd with a long window": "cat raw | zstd -q --long=31 > image",
    "qcow2 in xz": f"{CONVERT} qcow2 && xz -0 image && mv image.xz image",
    "fixed vhd in zstd": f"{FIXED_VHD} && zstd -q image && mv image.zst image",
}
REFUSED = {
    "a tar archive": "tar -cf image raw",
    "a tar archive or an OVA, compressed with gzip": "tar -czf image raw",
    "a tar archive or": "tar --format=v7 -cf image raw",
    "a web page": "echo '<!DOCTYPE html><title>404</title>' > image",
    "a zip archive": "python3 -m zipfile -c image raw",
    "compressed with bzip2": "head -c 999 raw | bzip2 > image",
    "compressed with lz4": "lz4 -q raw image",
    "compressed with lzma": "head -c 999 raw | xz --format=lzma > image",
    "a cpio archive": "echo raw | cpio -o -H newc > image",
    "an ar archive": "ar rc image raw",
    "a Git LFS pointer": "echo version https://git-lfs.example/spec/v1 > image",
    "a VHD image that its footer does not fit": f"{FIXED_VHD} && tail -c 1M image >x && mv x image",
    "one extent of a split VMDK": f"{SPLIT_VMDK} && mv image-s001 image",
    "compressed over 3 times": "gzip -1 < raw | gzip -1 | gzip -1 | gzip -1 > image",
}
# Each leaves the disk's content in the file "other", which "image" names.
NAMING = {
    "qcow2": f"cp raw other && {OVERLAY} -f qcow2 -F raw",
    "qcow": f"cp raw other && {OVERLAY} -f qcow -F raw",
    "qed": f"cp raw other && {OVERLAY} -f qed -F raw",
    "data file": f"{CONVERT} qcow2 -o data_file=other",
    "vmdk parent": f"{CONVERT} vmdk && mv image other && {OVERLAY} -f vmdk -F vmdk",
    "vmdk extent": f"{FLAT_VMDK} && sed -i s/image-flat/other/ image",
    "vmdk extent, no comment": f"{FLAT_VMDK} && sed -i '1d; s/image-flat/other/' image",
}


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    (tmp_path / "raw").write_bytes(CONTENT)
    yield
    assert os.listdir(tmp_path / "scratch") == []


def content_of(disk):
    return disk.read(0, disk.info.blocks)


@pytest.mark.parametrize("form", [*CONTAINERS, *COMPRESSED, *MORE])
def test_a_format_is_known_by_its_contents(farm, form):
    """Through Python, which must know it too, and then runs the CLI."""
    run("sh", "-ec", {**CONTAINERS, **COMPRESSED, **MORE}[form])
    assert content_of(farm.import_image("image")) == CONTENT


@pytest.mark.parametrize("make", [old_images.bochs, old_images.cloop, old_images.dmg])
def test_so_is_one_that_qemu_img_only_reads(farm, tmp_path, make):
    (tmp_path / "image").write_bytes(make(CONTENT))
    assert content_of(farm.import_image("image")) == CONTENT


@pytest.mark.parametrize("form", [*CONTAINERS, *COMPRESSED])
def test_half_a_download_is_refused_before_the_disk_changes(cli, disk, form):
    run("sh", "-ec", {**CONTAINERS, **COMPRESSED}[form])
    with open("image", "r+b") as image:  # Some formats end with room to spare.
        image.truncate(len(image.read().rstrip(b"\0")) * 3 // 4)
    disk.write(0, b"o" * 512)
    assert "image" in cli.error("disk import d image")
    assert disk.read(0, 1) == b"o" * 512


@pytest.mark.parametrize("form", COMPRESSED)
def test_a_flipped_bit_is_noticed(cli, form):
    run("sh", "-ec", COMPRESSED[form])
    with open("image", "r+b") as image:
        os.pwrite(image.fileno(), bytes([image.read()[9999] ^ 1]), 9999)
    assert f"image cannot be unpacked as {form}" in cli.error("disk import d image")
    assert cli.json("disk list") == []


@pytest.mark.parametrize("name", REFUSED)
def test_another_format_is_refused_by_name_unless_it_is_called_raw(cli, farm, name):
    run("sh", "-ec", REFUSED[name])
    with pytest.raises(diskfarm.InvalidArgumentError, match=f"image is {name}"):
        farm.import_image("image")
    cli("disk import d image --format raw")
    with open("image", "rb") as image:
        assert content_of(farm.disk("d")).startswith(image.read())


@pytest.mark.parametrize("form", NAMING)
def test_a_file_that_an_image_names_is_read_only_if_asked(cli, farm, form):
    run("sh", "-ec", NAMING[form])
    os.rename("other", "aside")
    os.mkfifo("other")  # Whatever opened it would wait for ever.
    assert "import it with --follow-backing" in cli.error("disk import d image")
    run("sh", "-c", "gzip < image > image.gz")
    assert "save it unpacked" in cli.error("disk import d image.gz --follow-backing")
    os.rename("aside", "other")
    assert content_of(farm.import_image("image", follow_backing=True)) == CONTENT


@pytest.mark.parametrize("form", ["data file", "vmdk parent", "vmdk extent"])
def test_a_named_file_that_is_cut_short_is_refused(cli, form):
    run("sh", "-ec", NAMING[form])
    os.truncate("other", os.path.getsize("other") // 2)
    assert "is cut short" in cli.error("disk import d image --follow-backing")


def test_a_failure_over_an_old_disk_says_what_has_become_of_it(cli, farm):
    with farm.lease(max_bytes_written="1M") as small:
        small.create_disk("d", size="8M")
        error = cli.error("disk import d raw --namespace", small.namespace)
    assert error.endswith("its --max-bytes-written; disk d may be partly overwritten")


def test_a_sparse_vmdk_that_only_holds_a_descriptor_names_a_file_too(cli):
    run("sh", "-ec", CONTAINERS["vmdk"])
    with open("image", "r+b") as image:
        os.pwrite(image.fileno(), bytes(8), 12)  # Its capacity.
    assert "names the extent" in cli.error("disk import d image")


def test_what_a_guest_has_written_to_its_disk_is_not_taken_for_a_format(cli, farm):
    run("sh", "-ec", "qemu-img create -q -f qcow2 -b raw -F raw inner")
    run("sh", "-ec", "qemu-img convert -f raw -O vdi inner image")
    cli("disk import d image")
    assert farm.disk("d").read(0, 1).startswith(b"QFI")


def test_without_qemu_img_only_what_needs_it_is_refused(cli):
    cli.program = [shutil.which("diskfarm")]
    cli.env["PATH"] = os.devnull
    run("sh", "-ec", CONTAINERS["vdi"])
    assert "a VDI image, and qemu-img, which converts it, is not" in cli.error(
        "disk import d image"
    )
    run("sh", "-ec", MORE["fixed vhd in zstd"])
    assert "a fixed VHD image, compressed with zstd" in cli("disk import d image").stderr


def test_an_image_comes_through_a_pipe_and_under_any_name(cli, farm):
    run("sh", "-ec", f"{CONTAINERS['qcow2']} && cp image 'nbd:a,b ö'")
    run("sh", "-ec", "gzip -1 < image | diskfarm disk import piped -", env=cli.env)
    run("sh", "-ec", "cat raw image > both")
    run("sh", "-ec", "(head -c 4M >/dev/null; diskfarm disk import rest -) < both", env=cli.env)
    cli("disk import named", "nbd:a,b ö")
    assert [content_of(it) for it in farm.disks()] == [CONTENT] * 3


def test_a_signature_after_gzip_is_left_out_with_a_word(cli, farm, tmp_path):
    (tmp_path / "image").write_bytes(gzip.compress(CONTENT, 1) + b"signed")
    with pytest.warns(UserWarning, match="the last 6 B of .*image"):
        assert content_of(farm.import_image("image")) == CONTENT
    (tmp_path / "image").write_bytes(gzip.compress(b"x") + b"?" + gzip.compress(CONTENT, 1)[1:])
    assert "are something else (--format raw" in cli.error("disk import d image")


def test_a_folder_without_room_is_named(cli):
    run("sh", "-ec", COMPRESSED["gzip"])
    cli.env["TMPDIR"] = "absent"
    assert "unpacked image in absent: No such file" in cli.error("disk import d image")


def test_each_step_shows_its_progress(cli):
    run("sh", "-ec", MORE["qcow2 in xz"])
    shown = (
        cli("disk import d image --progress").stderr + cli("disk export d out --progress").stderr
    )
    for step in ("unpacking", "converting", "importing", "exporting"):
        assert f"{step} [{'#' * 20}]" in shown
    assert "exporting [#" in shown.replace(f"exporting [{'#' * 20}]", "")


def test_a_terminal_gets_a_progress_bar(cli):
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        subprocess.run(
            ["diskfarm", "disk", "import", "d", "raw"], env=cli.env, stderr=stderr, check=True
        )
        text = b""
        while b"#] 4 MiB of 4 MiB" not in text:
            text += shown.read(1000)
        assert b"\n" not in text


def test_an_interrupted_copy_leaves_nothing(cli, farm):
    """Its standard error is full, so that it cannot end before the signal has come."""

    def interrupt(words, has_begun):
        reader, writer = os.pipe2(os.O_NONBLOCK)
        with open(reader, "rb") as unread, open(writer, "wb", buffering=0) as full:
            while full.write(bytes(4096)):
                continue
            os.set_blocking(writer, True)
            os.set_blocking(reader, True)
            copy = subprocess.Popen(
                ["diskfarm", *words.split(), "--progress"], env=cli.env, stderr=full
            )
            until(has_begun)
            copy.send_signal(signal.SIGINT)
            copy.send_signal(signal.SIGINT)
            full.close()
            unread.read()
        assert copy.wait() == -signal.SIGINT

    interrupt("disk import d raw", farm.disks)
    assert farm.disks() == []
    cli("disk import d raw")
    interrupt("disk export d out", lambda: any(it.startswith("out.") for it in os.listdir()))
    assert sorted(os.listdir()) == ["raw", "scratch"]


def test_an_odd_image_is_padded_and_exports_are_sparse(cli, tmp_path):
    with open(tmp_path / "odd.img", "wb") as image:
        image.seek(1 << 30)
        image.write(b"tail")
    assert "padded with 508 zero bytes" in cli("disk import d", tmp_path / "odd.img").stderr
    cli("disk export d", tmp_path / "out.img")
    exported = (tmp_path / "out.img").stat()
    assert (exported.st_size, exported.st_blocks < 1024) == ((1 << 30) + 512, True)
    with open(tmp_path / "out.img", "rb") as image:
        image.seek(-512, os.SEEK_END)
        assert image.read() == b"tail" + bytes(508)


def test_importing_over_a_disk_replaces_old_data_with_the_images_zeros(cli, disk, tmp_path):
    disk.write(0, b"o" * (1 << 20))
    (tmp_path / "new.img").write_bytes(content := bytes(1 << 19) + b"n" * 512)
    cli("disk import d", tmp_path / "new.img")
    assert disk.read(0, 1026) == content + b"o" * 512
