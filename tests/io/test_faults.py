import errno
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray

from tests.commands import ALL, ANALYSES, FILTERS, SHAPE, WRITERS, each, scene
from tests.support import speckle, write

PROGRAM = [sys.executable, "-m", "specklekit"]


def files():
    return sorted(path.name for path in Path().iterdir())


@each(ALL)
def test_bad_inputs_are_named_with_their_cause(cli, command):
    Path("text.tif").write_text("not an image")
    Path("empty.tif").touch()
    Path("folder.tif").mkdir()
    write("nodata.tif", np.full(SHAPE, -9999.0), nodata=-9999)
    write("zeros.tif", np.zeros(SHAPE))
    for name, options in {"cut.tif": {}, "cut-deflated.tif": {"compress": "deflate"}}.items():
        os.truncate(write(name, scene(), **options), 100_000)
    os.truncate(write("cut.img", scene(), driver="ENVI"), 150_000)
    os.truncate(write("cut.png", (100 * scene()).astype(np.uint16), driver="PNG"), 30_000)
    os.truncate(write("cut8.png", (40 * scene()).astype(np.uint8), driver="PNG"), 30_000)
    xarray.Dataset({"vv": (("y", "x"), scene())}).to_netcdf("cut.nc", engine="scipy")
    os.truncate("cut.nc", 150_000)
    causes = {
        "cut.nc": "truncated",
        "cut8.png": "truncated",
        "absent.tif": "does not exist",
        "text.tif": "cannot be read as an image",
        "empty.tif": "is empty",
        "folder.tif": "is a folder",
        "nodata.tif": "no valid pixels",
        "zeros.tif": "no valid pixels",
        **dict.fromkeys(["cut.tif", "cut-deflated.tif", "cut.img", "cut.png"], "truncated"),
    }
    for name, cause in causes.items():
        message = cli.fails(1, *command.line(name))
        assert name in message
        assert cause in message


@each([*ANALYSES, FILTERS[-1]])
def test_a_constant_image_has_nothing_to_measure(cli, command):
    assert "constant" in cli.fails(1, *command.line(write("in.tif", np.full(SHAPE, 3.0))))


@each(WRITERS)
def test_an_output_that_is_the_input_is_refused(cli, command):
    name = f"in{command.suffix}"
    before = Path(write(name, scene())).read_bytes()
    Path(f"soft{command.suffix}").symlink_to(name)
    Path(f"hard{command.suffix}").hardlink_to(name)
    for output in (name, f"./{name}", f"soft{command.suffix}", f"hard{command.suffix}"):
        assert "also an input" in cli.fails(2, *command.line(name, output))
    assert "also an input" in cli.fails(2, *command.line(name, None, "--report", name))
    assert Path(name).read_bytes() == before


def test_parts_of_an_input_and_side_files_are_protected(cli):
    from tests.io.test_layout import VRT

    write("in.tif", scene())
    Path("in.vrt").write_text(VRT.format("in.tif"))
    assert "also an input" in cli.fails(2, "detrend", "in.vrt", "in.tif")
    write("other.tif", scene())
    assert "also an input" in cli.fails(
        2, "spectrum", "in.tif", "other.tif", "--reference", "other.tif"
    )
    assert "two outputs" in cli.fails(2, "detrend", "in.tif", "a.tif", "--trend", "a.tif")


@each(WRITERS)
def test_unwritable_places(cli, command):
    write("in.tif", scene())
    assert "folder does not exist" in cli.fails(
        1, *command.line("in.tif", f"no/out{command.suffix}")
    )
    Path("locked").mkdir(0o555)
    locked = "/sys" if os.geteuid() == 0 else "locked"  # permissions do not bind root
    assert "cannot be written" in cli.fails(
        1, *command.line("in.tif", f"{locked}/out{command.suffix}")
    )
    assert "folder does not exist" in cli.fails(
        1, *command.line("in.tif", None, "--plot", "no/a.png")
    )


@each(WRITERS)
def test_a_full_disk_keeps_the_old_output(cli, command):
    """A limit on file size fails writes as a full disk does; Python ignores its signal."""
    write("in.tif", scene())
    output, limits = Path(f"out{command.suffix}"), resource.getrlimit(resource.RLIMIT_FSIZE)
    threaded = ("--co", "COMPRESS=DEFLATE", "--co", "NUM_THREADS=2")
    for options in [(), threaded, ("--cog",)][
        : {".csv": 1, ".tif": 2}[command.suffix] + command.filters
    ]:
        command.run(cli, "in.tif", *options)
        old, before = output.read_bytes(), files()
        for room in (len(old) // 2, len(old) - 10):
            resource.setrlimit(resource.RLIMIT_FSIZE, (max(room, 400), limits[1]))
            try:
                outcome = cli.attempt(*command.line("in.tif", None, "-q", *options))
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            # A libtiff that is built into GDAL with hidden symbols cannot be silenced.
            (message,) = (line for line in outcome.err.splitlines() if not line.startswith("_tiff"))
            assert (outcome.status, outcome.out, files()) == (1, "", before)
            assert "cannot be written" in message
            assert output.read_bytes() == old


def test_pixels_lost_without_an_error_are_noticed(cli, monkeypatch):
    write("in.tif", scene())
    monkeypatch.setattr(rasterio.io.DatasetWriter, "write", lambda *_, **__: None)
    assert "reads back differently" in cli.fails(1, "detrend", "in.tif", "out.tif")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_keeps_the_old_output_and_leaves_no_litter(cli, stop):
    write("in.tif", speckle((3000, 3000), 4))
    old = Path(write("out.tif", scene())).read_bytes()
    line = [
        *PROGRAM,
        "despeckle",
        "in.tif",
        "out.tif",
        "--method",
        "lee-sigma",
        "--size",
        "31",
        "--memory",
        "4M",
    ]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        while not any(draft.stat().st_size for draft in Path().glob(".*/*/draft.tif")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(stop)
        message = process.communicate()[1]
    assert Path("out.tif").read_bytes() == old
    if stop == signal.SIGKILL:
        assert len(files()) > 2
        cli("detrend", "in.tif", "out.tif", "--region", 0, 0, 9, 9, "--overwrite")
    else:
        assert (process.returncode, message) == (
            128 + stop,
            f"specklekit: error: stopped by {stop.name}\n",
        )
    assert files() == ["in.tif", "out.tif"]


@each(FILTERS)
def test_stale_sidecars_go_with_their_image(cli, command):
    write("out.tif", 50 * scene())
    with (
        rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open("out.tif", "r+") as old,
    ):
        old.build_overviews([2])
        old.write_mask(False)
    with rasterio.open("out.tif") as old:
        old.stats()
    assert {"out.tif.ovr", "out.tif.aux.xml", "out.tif.msk"} <= set(files())
    command.run(cli, write("in.tif", scene()), "--overwrite")
    assert files() == ["in.tif", "out.tif"]


@pytest.mark.parametrize(
    ("size", "bands"), [((3_000_000, 10), 1), ((1_000_000, 1_000_000), 1), ((10, 10), 5000)]
)
def test_a_header_past_the_limits_is_refused_under_a_memory_cap(tmp_path, size, bands):
    body = "".join(f'<VRTRasterBand dataType="Float32" band="{i + 1}"/>' for i in range(bands))
    path = tmp_path / "huge.vrt"
    path.write_text(
        f'<VRTDataset rasterXSize="{size[0]}" rasterYSize="{size[1]}">{body}</VRTDataset>'
    )
    outcome = subprocess.run(
        [*PROGRAM, "detrend", path, tmp_path / "out.tif"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 1
    assert "past the limit" in outcome.stderr


@pytest.mark.parametrize(
    "line",
    [
        "wiener3 a.tif b.tif --length 100000",
        "wiener3 a.tif b.tif --alpha 0",
        "acf a.tif b.tif --max-lag 1e9",
        "spectrum a.tif b.tif --segment 65536",
        "waves a.tif b.csv --cell 99999",
        "despeckle a.tif b.tif --size 100001",
        "bkf a.tif b.tif --looks nan",
        "detrend a.tif b.tif --order 99",
        "detrend a.tif b.tif --memory lots",
        "simulate sea b.tif --size 2000000 2000000",
    ],
)
def test_an_option_past_its_limit_is_a_wrong_call(cli, line):
    assert next(word for word in line.split() if word.startswith("--")) in cli.fails(
        2, *line.split()
    )


@each(WRITERS[:-1])
def test_a_good_run_off_a_terminal_is_silent(cli, command):
    rows, columns = np.indices((300, 300))
    write("in.tif", (1 + 0.5 * np.cos(rows / 5 + columns / 4)) * speckle(rows.shape, 4))
    outcome = cli.attempt(*command.line("in.tif"))
    assert (outcome.status, outcome.out, outcome.err) == (0, "", "")
    assert cli.attempt(*command.line("in.tif", None, "-v")).err


def test_a_failed_background_flush_keeps_the_old_output(cli, monkeypatch):
    """The system reports a failed write-back once, so the last flush would not see it."""
    cli("detrend", write("in.tif", scene()), "out.tif")
    old, errors = Path("out.tif").read_bytes(), [OSError(errno.EIO, "Input/output error")]

    def fail_once(_):
        if errors:
            raise errors.pop()

    monkeypatch.setattr("specklekit.io.writing.flushing._WORTH_FLUSHING", 1)
    monkeypatch.setattr(os, "fsync", fail_once)
    assert "Input/output error" in cli.fails(1, "detrend", "in.tif", "out.tif", "--order", "1")
    assert Path("out.tif").read_bytes() == old
