"""Side-scan lines on a map: simulated by tracing rays, and the real wreck."""

import gc
import shutil
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.warp import transform
from scipy import ndimage
from validation.side_scan import (
    CRS,
    ORIGIN,
    TARGETS,
    Run,
    echoes,
    misplacement,
    opened,
    spots,
    write,
)

import specklekit as sk
from specklekit.methods.side_scan import track
from specklekit.stages import mosaic
from specklekit.stages.mosaic import gridding
from tests import support

QUICK = ("--despeckle", "boxcar", "--heading", "sensor")
SHORT = Run(pings=120, crab=0)


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    runs = Run(bearing=20), Run(bearing=115, gain=9), Run(bearing=190, middle=52)
    return [write(folder / f"line{n}.xtf", run, n) for n, run in enumerate(runs)]


def holes(values):
    return int((ndimage.binary_fill_holes(values == values) & (values != values)).sum())


def test_targets_lie_in_their_places_with_their_shadows(cli, lines):
    report = cli("mosaic", lines[0], "out.tif", "--heading", "sensor", "--plot", "out.png")
    assert (len(spots("out.tif")), report["warnings"]) == (len(TARGETS), [])
    assert misplacement("out.tif") < 0.2
    values, places = opened("out.tif")
    assert not holes(values) and np.nanmin(values[abs(places + 18.5 - 9.8j) < 1]) < -15
    track_, *_, altitude = Run().states()
    nadir = abs(places[..., None] - track_[20:-20:4]).min(axis=-1) < 1.5
    assert abs(np.nanmedian(values[nadir])) < 0.7 and np.nanquantile(values[nadir], 0.99) < 3
    (line,) = report["bands"][0]["lines"]
    assert (line["length_m"], line["lost_share"]) == (pytest.approx(72, abs=1), 0)
    assert line["altitude_m"]["most"] == pytest.approx(altitude.max(), abs=0.15)
    with rasterio.open("out.tif") as file:
        assert (file.crs.to_string(), file.units, file.descriptions) == (CRS, ("dB",), ("400 kHz",))


def test_lines_are_levelled_and_show_each_target_once(cli, lines):
    report = cli("mosaic", *lines, "--output", "out.tif", "--heading", "sensor")
    assert len(spots("out.tif")) == len(TARGETS) and misplacement("out.tif") < 0.2
    values, places = opened("out.tif")
    strips = [np.nanmedian(values[abs(places.real - x) < 2]) for x in (-25, 0, 30, 40, 65, 75)]
    assert np.ptp(strips[:3]) < 1 and strips[-1] < strips[0] - 2.5  # the mud stays darker
    assert report["bands"][0]["lines"][2]["offset_db"] < -1 and not holes(values)


def test_a_magnetic_heading_is_noticed_and_mended(cli):
    def magnetic(row, ping):
        ping.SensorHeading += 18

    write("in.xtf", Run(crab=0, pings=360), alter=magnetic)
    (warning,) = cli("mosaic", "in.xtf", "out.tif", *QUICK[:2])["warnings"]
    assert "+18°" in warning and "--declination" in warning and misplacement("out.tif") > 2
    [warning] = cli("mosaic", "in.xtf", "out.tif", *QUICK[:2], "--declination", 18)["warnings"]
    assert "+36°. Check the sign" in warning
    for cure in (("--declination", -18), ("--heading", "course")):
        assert not cli("mosaic", "in.xtf", "out.tif", *QUICK[:2], *cure)["warnings"]
        assert misplacement("out.tif") < 0.3


def test_fixes_in_metres_that_fail_and_jump_with_layback(cli):
    def spoil(row, ping):
        ahead = 12j * np.exp(-1j * np.radians(20)) + (5000 if row in (99, 100, 101, 250) else 0)
        x, y = ping.SensorXcoordinate + ahead.real, ping.SensorYcoordinate + ahead.imag
        ping.SensorXcoordinate = ping.SensorYcoordinate = 0
        ping.ShipXcoordinate, ping.ShipYcoordinate = (
            (0, 0) if row < 6 or 150 < row < 190 else (x, y)
        )
        ping.Layback = 12

    write("in.xtf", Run(weave=0, pings=360), metres=True, alter=spoil)
    assert "give --crs" in cli.fails(1, "mosaic", "in.xtf", "out.tif")
    (line,) = cli("mosaic", "in.xtf", "out.tif", *QUICK, "--crs", CRS)["bands"][0]["lines"]
    assert misplacement("out.tif") < 0.2 and line["lost"] == {"no position": pytest.approx(6 / 360)}
    cli("mosaic", "in.xtf", "out.tif", *QUICK, "--crs", CRS, "--layback", 0)
    assert misplacement("out.tif") > 2


def test_a_jump_that_stays_is_not_bridged_and_a_coarse_clock_is_refined():
    times = track.ping_times(np.arange(300) // 10 + 1e9)
    np.testing.assert_allclose(np.diff(times), 0.1, rtol=1e-6)
    fixes = 1.5 * times + 400j * (times > times[150])
    places = track.positions(times, fixes)
    assert [(run.start, run.stop) for run in track.runs(times, places)] == [(0, 151), (151, 300)]
    np.testing.assert_allclose(places, fixes, atol=1e-6)


def test_a_track_is_true_despite_strays_scatter_missing_pings_and_a_crawl():
    times = np.delete(np.arange(1500) / 10, np.s_[700:730])
    true = 60 * np.exp(1j * times / 40)
    for aside, lost in ((np.s_[200:260], 0), (np.s_[1200:], 0.17)):
        fixes = true.copy()
        fixes[aside] += 3000
        errors = abs(track.positions(times, fixes) - true)
        assert np.nanmax(errors) < 0.5 and np.isnan(errors).mean() == pytest.approx(lost, abs=0.01)
    scatter = np.random.default_rng(0).normal(size=(len(times), 2)) @ [1, 1j]
    places = track.positions(times, (true + scatter)[np.arange(len(times)) // 10 * 10])
    assert abs(np.diff(places)).sum() == pytest.approx(225, rel=0.02)
    assert not track.lasting_jump(times, places)
    np.testing.assert_allclose(track.course(times, 0.15j * times), 1j, atol=1e-6)


def test_spikes_fish_and_dead_pings_displace_nothing(cli, monkeypatch):
    def spikes(row, ping):
        ping.SensorHeading += 120 * (row % 50 == 30)
        ping.SensorPitch += 40 * (row == 220)

    def spoilt(run, seed):
        samples = echoes(run, seed)
        samples[90:160, :, 25:60] *= 6
        samples[330:345] = 0
        return samples

    monkeypatch.setattr("validation.side_scan.echoes", spoilt)
    write("in.xtf", Run(pings=360), alter=spikes)
    (line,) = cli("mosaic", "in.xtf", "out.tif", *QUICK)["bands"][0]["lines"]
    assert len(spots("out.tif")) > 12 and misplacement("out.tif") < 0.2
    assert line["lost"] == {"no echo of the bed": pytest.approx(15 / 360)}
    assert np.nanmin(opened("out.tif")[0]) > -35


def test_an_edge_along_one_side_is_not_mirrored_on_the_other(cli):
    cli("mosaic", write("in.xtf", Run(bearing=0, middle=28, dive=0, pings=200)), "out.tif", *QUICK)
    values, places = opened("out.tif")
    mirror, sand, mud = (np.nanmedian(values[abs(places.real - x) < 2]) for x in (5, 22, 51))
    assert abs(mirror - sand) < 1 and sand - mud > 4  # of the true 6 dB


def test_a_cable_gives_the_layback_and_unnamed_frequencies_stay_apart(cli):
    def towed(row, ping):
        ping.CableOut, ping.SensorDepth = 13, 5

    data = bytearray(Path(write("in.xtf", SHORT, frequencies=2, alter=towed)).read_bytes())
    for start in range(288, 800, 128):
        data[start : start + 4] = bytes(4)
    Path("in.xtf").write_bytes(data)
    bands = cli("mosaic", "in.xtf", "out.tif", *QUICK)["bands"]
    assert [band["lines"][0]["layback_m"] for band in bands] == pytest.approx([12, 12])


def test_a_turn_leaves_no_gap_and_tiles_no_seam(cli, monkeypatch):
    write("in.xtf", Run(turn=5, pings=300, dive=0), frequencies=2)
    report = cli("mosaic", "in.xtf", "out.tif", *QUICK, "--spacing", 0.1)
    assert [band["frequency"] for band in report["bands"]] == ["400 kHz", "800 kHz"]
    values, places = opened("out.tif", 2)
    middle, bearing = (own[150] for own in Run(turn=5, pings=300).states()[:2])
    outside = abs(places - middle + 22 * np.exp(-1j * bearing)) < 6
    assert np.isfinite(values[outside]).all()
    monkeypatch.setattr(gridding, "_TILE", (100, 77))
    cli("mosaic", "in.xtf", "small.tif", *QUICK, "--spacing", 0.1)
    np.testing.assert_allclose(opened("small.tif", 2)[0], values, atol=0.01)


def test_a_line_leaves_memory_once_it_is_prepared(cli, monkeypatch):
    sources, alive, prepare = [], [], mosaic.prepare_line

    def spy(job, source, *rest):
        gc.collect()
        alive.append(sum(own() is not None for own in sources))
        sources.append(weakref.ref(source))
        return prepare(job, source, *rest)

    monkeypatch.setattr(mosaic, "prepare_line", spy)
    copies = [shutil.copy(write("0.xtf", SHORT), f"{n}.xtf") for n in (1, 2)]
    cli("mosaic", "0.xtf", *copies, "--output", "out.tif", *QUICK)
    assert max(alive) <= 1


def test_the_grid_can_be_chosen(cli, lines):
    lon, lat = transform(CRS, "EPSG:4326", *([v - 12, v + 12] for v in (ORIGIN.real, ORIGIN.imag)))
    cli("mosaic", lines[0], "part.tif", *QUICK, "--bbox", lon[0], lat[0], lon[1], lat[1])
    assert len(spots("part.tif")) == 4
    cli("mosaic", lines[1], "like.tif", "--despeckle", "none", "--like", "part.tif")
    assert (opened("like.tif")[1] == opened("part.tif")[1]).all()
    cli("mosaic", lines[0], "degrees.tif", *QUICK, "--crs", "EPSG:4326")
    with rasterio.open("degrees.tif") as file:
        post = ORIGIN + TARGETS[0]
        ((value,),) = file.sample(
            zip(*transform(CRS, file.crs, [post.real], [post.imag]), strict=True)
        )
    assert value > 8


def test_bad_lines_are_left_out_and_the_status_says_so(cli):
    def lost(row, ping):
        ping.SensorXcoordinate = ping.SensorYcoordinate = ping.ShipXcoordinate = (
            ping.ShipYcoordinate
        ) = 0

    good, blind = write("good.xtf", SHORT), write("blind.xtf", SHORT, alter=lost)
    Path("cut.xtf").write_bytes(Path(good).read_bytes()[:50_000])
    outcome = cli.attempt("mosaic", blind, "cut.xtf", good, "--output", "out.tif", *QUICK)
    assert outcome.status == 1 and "lacks 2 of the 3" in outcome.err
    assert "blind.xtf: has no positions" in outcome.err and "cut.xtf: is truncated" in outcome.err
    cli("mosaic", good, "alone.tif", *QUICK)
    np.testing.assert_array_equal(support.read("out.tif"), support.read("alone.tif"))
    assert list(sk.run(sk.Mosaic(despeckle="none"), [good, blind], "out.tif")["left_out"]) == [
        blind
    ]
    assert "no positions" in cli.fails(1, "mosaic", blind, "x.tif")
    assert "XTF" in cli.fails(
        1, "mosaic", support.write("a.tif", support.speckle((9, 9), 1)), "x.tif"
    )
    write("far.xtf", replace(SHORT, middle=30e3))
    shutil.copy(good, "again.xtf")
    assert "far.xtf: lies 30 km" in cli.fails(
        1, "mosaic", good, "again.xtf", "far.xtf", "--output", "x.tif"
    )


def test_without_a_water_column_the_stored_altitude_serves(cli):
    write("in.xtf", replace(SHORT, water=20))
    report = cli("mosaic", "in.xtf", "out.tif", *QUICK)
    assert "stored altitude" in report["warnings"][0]
    most = report["bands"][0]["lines"][0]["altitude_m"]["most"]
    assert most == pytest.approx(SHORT.states()[3].max(), abs=0.05)


def test_the_wreck(cli, monkeypatch):
    swaths, survey = [], gridding.Survey.__init__

    def spy(self, engine, lines, frame):
        swaths.extend(lines[0].swaths)
        survey(self, engine, lines, frame)

    monkeypatch.setattr(gridding.Survey, "__init__", spy)
    cli("mosaic", support.real_image("sonar/scotsman-iver2.xtf"), "out.tif", "--declination", -18)
    with rasterio.open("out.tif") as file:
        values, grid, crs = file.read(1), file.transform, file.crs
    corner, steps = complex(*grid @ (0.5, 0.5)), (1j * grid.e, grid.a)
    seen = [swath.seen_from(corner, *steps, values.shape)[0] for swath in swaths]
    pings, columns = (np.fmax.reduce([own[k] for own in seen]) for k in (0, 1))

    def place(ping, column):  # model-labelled points of the waterfall
        row, across = np.unravel_index(
            np.nanargmin(np.hypot(4 * (pings - ping), columns - column)), values.shape
        )
        return corner + row * steps[0] + across * steps[1]

    bow, stern, port, starboard = (
        place(178, 1400),
        place(365, 1260),
        place(280, 1228),
        place(280, 1445),
    )
    assert abs(bow - stern) == pytest.approx(25, abs=1.5)
    assert abs(port - starboard) == pytest.approx(7, abs=1)
    (x,), (y,) = transform("EPSG:4326", crs, [-68.82831], [48.44564])
    assert abs((bow + stern) / 2 - complex(x, y)) < 30
    bed = np.where((columns < 1024) | (pings < 150) | (pings > 390), 10 ** (values / 10), np.nan)
    height, width = np.array(bed.shape) // 32
    blocks = bed[: 32 * height, : 32 * width].reshape(height, 32, width, 32).mean(axis=(1, 3))
    assert np.nanstd(10 * np.log10(blocks)) < 2.5 and not holes(values)
