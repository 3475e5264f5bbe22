"""Deramping, debursting and joining swaths, on simulated bursts."""

import numpy as np
import pytest
import rasterio

import specklekit as sk
from specklekit.engine.scheduler import Engine
from specklekit.image.boxes import Box
from specklekit.jobs.inputs import open_source
from specklekit.methods.common.block_filter import BlockFilter
from tests.io.products.sentinel1 import building
from tests.io.products.sentinel1.building import JOINED, LENGTH, RIM, STRIDE, WIDTH, tops, write_zip
from tests.support import looks_of, read

WHOLE = Box(0, 0, *JOINED)
RAW = "--calibrate", "none"


def label(swath, burst):
    """A ground whose amplitude tells which burst saw it."""
    return np.full(JOINED, 1000 * int(swath[-1]) + 100 * burst)


def labels():
    """The joined image of `label`: every overlap of valid samples is cut in its middle."""
    wanted = np.full(JOINED, np.nan)
    for burst, rows in enumerate([(10, 180), (180, 340), (340, 510)]):
        wanted[rows[0] + 20 : rows[1] + 20, 10:160] = 1000 + 100 * burst
        wanted[rows[0] : rows[1], 160:310] = 2000 + 100 * burst
    return wanted


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("tops") / "in.zip", tops(label))


@pytest.fixture(scope="module")
def speckled(tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("tops") / "in.zip", tops(building.tops_speckle))


def test_bursts_and_swaths_meet_in_the_middle_of_their_overlaps(cli, labelled):
    cli("calibrate", labelled, "out.tif", *RAW, "--output-scale", "amplitude", "--memory", "1M")
    np.testing.assert_allclose(read("out.tif"), labels(), atol=1)


@pytest.mark.parametrize("command", ["calibrate", "multilook --axis azimuth"])
@pytest.mark.parametrize("target", [(195, 80), (200, 159), (345, 160)])
def test_a_target_in_an_overlap_appears_once_at_its_place(cli, command, target):
    rows, columns = np.indices(JOINED) - np.array(target)[:, None, None]
    point = 20_000 * np.sinc(0.6 * rows) * np.sinc(0.7 * columns)
    product = write_zip("in.zip", tops(lambda *part: building.tops_speckle(*part) + point))
    command, *options = command.split()
    cli(command, product, "out.tif", *options, *RAW)
    image = np.nan_to_num(read("out.tif"))
    assert np.unravel_index(image.argmax(), JOINED) == target
    assert image[np.hypot(rows, columns) > 8].max() < image.max() / 30


def test_deramping_recovers_the_ground(speckled):
    with open_source(sk.Info(calibrate="none"), str(speckled), 1) as source:
        (band,) = source.bands
        assert [burst.swath for burst in band.bursts] == ["IW1"] * 3 + ["IW2"] * 3
        joined = band.read(WHOLE, "complex")
        for index, burst in enumerate(band.bursts):
            ground = building.tops_speckle(burst.swath, index % 3)
            alone = burst.band.read(WHOLE, "complex")
            assert np.isfinite(alone).sum() == (LENGTH - 2 * RIM) * (WIDTH - 2 * RIM)
            assert np.nanmax(abs(alone - ground)) < 0.75  # rounding to integers
            assert abs(joined - ground)[burst.box.within(WHOLE)].max() < 0.75
            azimuth, across = burst.band.axes
            shares = building.SWATHS[burst.swath][1]
            assert (azimuth.bandwidth, across.bandwidth) == pytest.approx(shares)
            assert (azimuth.centre, azimuth.weighting, azimuth.fm_rate) == (0, 0.75, -2300)


def test_the_geometric_centroid_is_used_where_the_processor_used_it(tmp_path):
    files = {n: d.replace(b"Data Analysis", b"Orbit and Attitude") for n, d in tops(label).items()}
    with open_source(sk.Info(), str(write_zip(tmp_path / "in.zip", files)), 1) as source:
        column = source.bands[0].read(Box(50, 50, 100, 1), "complex")[:, 0]
    hertz = np.angle(np.vdot(column[:-1], column[1:])) / (2 * np.pi * building.LINE_S)
    assert hertz == pytest.approx(building.CENTROID + 70, abs=0.1)


class _Spread(BlockFilter):
    """The range of amplitudes within reach, added to the largest: any mixing of bursts shows."""

    halo = (6, 0)

    def __init__(self, by, offset=0):
        self.decimation, self.step, self.offset = by, (by[0] * 2, by[1]), offset
        self.block = (48, 60)

    def __call__(self, padded, origin):
        assert origin[0] % self.step[0] == origin[1] % self.step[1] == 0
        windows = np.lib.stride_tricks.sliding_window_view(abs(padded), 13, axis=0)
        value = 2 * np.fmax.reduce(windows, -1) - np.fmin.reduce(windows, -1) + self.offset
        value = np.pad(
            value, [(0, -n % d) for n, d in zip(value.shape, self.decimation, strict=True)], "edge"
        )
        down, across = self.decimation
        return np.stack([value[down // 2 :: down, across // 2 :: across]] * 2)


@pytest.mark.parametrize("by", [(1, 1), (3, 2), (8, 7)])
def test_the_engine_filters_each_burst_alone_with_its_swaths_filter(labelled, by):
    wanted = np.pad(labels(), [(0, 8), (0, 8)], constant_values=np.nan)
    wanted = wanted[by[0] // 2 :: by[0], by[1] // 2 :: by[1]]
    wanted[wanted >= 2000] += 50
    result = np.full((2, *wanted.shape), np.nan)
    with open_source(sk.Info(calibrate="none"), str(labelled), 1) as source:
        for (row, column), values in Engine(2, 1 << 30).apply(
            source.bands[0], _Spread(by), "complex", by_swath={"IW2": _Spread(by, 50)}
        ):
            result[:, row : row + values.shape[1], column : column + values.shape[2]] = values
    np.testing.assert_allclose(result[1], wanted, atol=3)


def test_a_complex_sample_has_one_burst_in_each_tile(labelled):
    with open_source(sk.Info(calibrate="none"), str(labelled), 1) as source:
        tiles = source.bands[0].sample("complex", 128, 25)
    assert len(tiles) > 9
    assert all(np.nanmax(abs(tile)) - np.nanmin(abs(tile)) < 2 for tile in tiles)


def test_azimuth_looks_are_even_along_the_joined_image(cli, speckled):
    cli("multilook", speckled, "out.tif", "--axis", "azimuth", *RAW)
    image = read("out.tif")[40:500]
    for columns in (slice(15, 155), slice(165, 305)):
        assert looks_of(image[:, columns]) > 2.3
        levels = image[:, columns].reshape(23, -1).mean(axis=1) / 300**2
        assert abs(10 * np.log10(levels)).max() < 0.5


def test_a_burst_has_its_own_rows_tables_and_noise(cli, labelled):
    cli("calibrate", labelled, "plain.tif", "--swath", "iw2", "--burst", 3)
    report = cli("calibrate", labelled, "out.tif", "--swath", "IW2", "--burst", 3, "--denoise")
    assert report["product"]["start_time"] == "2024-01-01T06:00:00.640000Z"
    lines, pixels = np.mgrid[2 * LENGTH : 3 * LENGTH, :WIDTH]
    gain = np.full((LENGTH, WIDTH), np.nan)
    gain[RIM:-RIM, RIM:-RIM] = building.amplitude(lines, pixels)[RIM:-RIM, RIM:-RIM] ** -2
    np.testing.assert_allclose(read("plain.tif"), 2200**2 * gain, rtol=1e-3)
    noise = 3 * building.range_noise(pixels) * np.where(pixels < 90, 1 + lines / 599, 1)
    np.testing.assert_allclose(read("plain.tif") - read("out.tif"), noise * gain, rtol=1e-3)


def test_looks_formed_burst_by_burst_lose_each_bursts_noise(cli, speckled):
    for command in ("calibrate", "multilook"):
        cli(command, speckled, "plain.tif")
        cli(command, speckled, "out.tif", "--denoise")
        difference = read("plain.tif") - read("out.tif")
        if command == "calibrate":
            noise = difference
    assert np.nanmin(noise) > 0
    np.testing.assert_allclose(difference, noise, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "origin"),
    [
        ("", (0, 0)),
        ("--swath IW1", (20, 0)),
        ("--swath IW2 --burst 3", (2 * STRIDE, 140)),
        ("--region 300 100 50 90", (300, 100)),
    ],
)
def test_control_points_follow_time_not_line(cli, labelled, options, origin):
    cli("calibrate", labelled, "out.tif", *options.split())
    with rasterio.open("out.tif") as output:
        points, _ = output.gcps
    assert len({round(point.row) for point in points}) >= 3
    for point in points:
        wanted = building.place(point.row - 0.5 + origin[0], point.col - 0.5 + origin[1])
        assert (point.x, point.y) == pytest.approx(wanted, abs=1e-7)


def test_spacing_is_on_the_ground(cli, speckled):
    report = cli("info", speckled)
    assert report["bands"][0]["pixel_size_m"] == pytest.approx([14, 2.3 / 0.5])
    assert report["product"]["bursts"] == {"IW1": 3, "IW2": 3}


def test_a_polarisation_that_lacks_a_swath_is_missing_there(cli):
    files = tops(label, polarisations=("VV", "VH"))
    files = {name: data for name, data in files.items() if "iw2-slc-vv" not in name}
    report = cli("calibrate", write_zip("in.zip", files), "out.tif")
    assert "no VV in IW2" in report["warnings"][0]
    vv, vh = np.isfinite(read("out.tif", None)[:, 100])
    assert (vv.sum(), vh.sum()) == (160, 300)
    asked = "calibrate", "in.zip", "b.tif", "--swath", "IW2", "--polarisation", "VV"
    assert "no polarisation VV in IW2, only VH" in cli.fails(1, *asked)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--burst 1", "--burst needs --swath, one of IW1, IW2"),
        ("--swath IW1 --burst 4", "bursts 1 to 3"),
        ("--swath IW3", "no swath IW3, only IW1, IW2"),
        ("--imagette 1", "no imagettes"),
        ("--region 0 0 541 10", "540 × 320"),
    ],
)
def test_a_part_that_is_not_there_is_refused(cli, labelled, options, message):
    assert message in cli.fails(1, "calibrate", labelled, "out.tif", *options.split())
