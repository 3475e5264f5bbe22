"""Real annotation and pixels, against the values of xarray-sentinel and Orfeo ToolBox."""

import csv

import numpy as np
import pytest
from rasterio.transform import GCPTransformer
from rasterio.warp import transform
from scipy.interpolate import CubicSpline

import specklekit as sk
from specklekit.image.boxes import Box
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.archive import open_contents
from specklekit.io.products.sentinel1.bursts import Layout, burst_timings
from specklekit.io.products.sentinel1.calibration import Tables
from specklekit.io.products.sentinel1.catalogue import Catalogue
from specklekit.io.products.sentinel1.deramping import Ramp
from specklekit.jobs.inputs import open_source
from tests.support import looks_of, read, real_image

SHIPS, AZORES = "iw_grd_2022_ships_placed", "iw_slc_2022_azores_placed"
SHIPS_CROP = "--polarisation", "VH", "--region", 4000, 4000, 1000, 1000
SHIPS_SEA = np.s_[540:, :700]
AZORES_CROP = Box(715, 10999, 601, 1401)


def product(name):
    return real_image(f"missions/sentinel1/{name}.zip")


def truth(name):
    with real_image(f"missions/truth/{name}.csv").open() as stream:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(stream)]


def annotations(name, part=""):
    contents = open_contents(product(name), name)
    return [Annotation(contents, e.stem) for e in Catalogue(contents).entries if part in e.stem]


@pytest.mark.parametrize(
    ("name", "part", "orfeo", "noise"),
    [
        (SHIPS, "-vh-", 1e-6, 1e-4),
        ("ew_grd_2022_aws_layout", "-hh", 1e-6, 5e-3),
        ("iw_slc_2021_constant", "iw1-slc-vv", 2e-4, 1e-6),
    ],
)
def test_tables_agree_with_both_peers(name, part, orfeo, noise):
    (annotation,) = annotations(name, part)
    tables = Tables(annotation)
    for point in truth(name):
        box = Box(int(point["line"]), int(point["pixel"]), 1, 1)
        for kind in tables.calibrations:
            gain = tables.gain(kind, box).item()
            assert gain == pytest.approx(point[f"{kind}_gain_xs"], rel=1e-6)
            assert gain == pytest.approx(point[f"{kind}_gain_otb"], rel=orfeo)
        if annotation.is_tops:
            bursts = burst_timings(annotation)
            found = tables.burst_noise(box, bursts[box.row // bursts[0].length].start).item()
            assert found == pytest.approx(point["noise_dn2_xs_by_burst_time"], rel=noise)
        else:
            assert tables.noise(box).item() == pytest.approx(point["noise_dn2_otb"], rel=noise)


def test_the_ships_pixels_and_their_sea(cli):
    cli("calibrate", product(SHIPS), "plain.tif", *SHIPS_CROP)
    cli("calibrate", product(SHIPS), "denoised.tif", *SHIPS_CROP, "--denoise")
    plain, denoised = read("plain.tif"), read("denoised.tif")
    for point in truth(f"{SHIPS}_pixels"):
        at = int(point["line"]) - 4000, int(point["pixel"]) - 4000
        assert plain[at] == pytest.approx(point["sigma0_xs"], rel=1e-6)
        assert max(denoised[at], 0) == pytest.approx(point["sigma0_denoised_otb"], rel=1e-4)
    assert plain[SHIPS_SEA].mean(dtype=float) == pytest.approx(4.433279e-3, rel=1e-6)
    clipped = np.maximum(denoised[SHIPS_SEA], 0)
    assert clipped.mean(dtype=float) == pytest.approx(1.142759e-3, rel=1e-4)


def test_bkf_leaves_the_dark_sea_unbiased(cli):
    report = cli("bkf", product(SHIPS), "out.tif", *SHIPS_CROP, "--denoise")
    assert read("out.tif")[SHIPS_SEA].mean() == pytest.approx(6.84e-4, rel=0.05)
    assert report["warnings"] == []


def test_the_ramp_has_the_tabulated_phase():
    (annotation,) = annotations(AZORES)
    ramp = Ramp(annotation, burst_timings(annotation)[6])
    for point in truth("azores_deramp"):
        cycles = ramp.cycles(Box(715 + int(point["row"]), int(point["sample"]), 1, 1))
        assert 2 * np.pi * cycles.item() == pytest.approx(point["deramp_demod_rad"], abs=0.01)


def test_a_deramped_burst_has_its_power_within_the_processed_band():
    with open_source(sk.Info(burst=7, region=AZORES_CROP), str(product(AZORES)), 1) as source:
        (band,) = source.bands
        values, (azimuth, _) = band.read(Box(0, 0, *band.shape), "complex"), band.axes
    assert np.isnan(values).sum() < 10  # zeros that touch the fill around the real pixels
    power = (abs(np.fft.fft(np.nan_to_num(values) * np.hanning(601)[:, None], axis=0)) ** 2).sum(
        axis=1
    )
    assert power[abs(np.fft.fftfreq(601)) <= azimuth.bandwidth / 2].sum() > 0.999 * power.sum()
    assert azimuth.fm_rate == pytest.approx(-1992.2, abs=0.1)


def change_by_rows(before, after, rows):
    """Return the change of the mean in dB, in bands of some rows."""
    before, after = (np.nanmean(v.reshape(len(v) // rows, -1), axis=1) for v in (before, after))
    return 10 * np.log10(after / before)


def test_azimuth_looks_of_the_azores_sea(cli):
    options = "--burst", 7, "--region", *AZORES_CROP, "--calibrate", "none"
    report = cli("multilook", product(AZORES), "out.tif", "--axis", "azimuth", *options)
    cli("calibrate", product(AZORES), "plain.tif", *options)
    looked, plain = read("out.tif"), read("plain.tif")
    assert looks_of(looked[480:544, 1100:1164]) >= 2.3
    assert abs(change_by_rows(plain[440:600], looked[440:600], 16)).max() < 0.2  # the dark sea
    assert change_by_rows(plain[408:600], looked[408:600], 1).std() < 0.3
    assert np.ptp(change_by_rows(plain[:240], looked[:240], 16)) < 0.3
    assert report["warnings"] == []


def test_three_swaths_lie_on_one_grid_and_leave_no_gap():
    swaths = annotations("iw_slc_2023_three_swaths")
    layout = Layout(swaths)
    assert list(layout.origins.values()) == [(418, 0), (878, 19942), (0, 43812)]
    boxes = [burst.box for burst in layout.place(swaths)]
    assert len(boxes) == 27
    for line in (
        Box(1000, 500, 11_000, 1),
        Box(1000, 50_000, 11_000, 1),
        Box(5000, 300, 1, 67_000),
    ):
        parts = [part for box in boxes if (part := box.overlap(line))]
        assert sum(part.height * part.width for part in parts) == line.height * line.width


@pytest.mark.parametrize(
    ("name", "mode", "version", "can_denoise"),
    [
        ("ew_grd_2022_aws_layout", "EW", "3.52", True),
        ("iw_grd_2015_ipf236_no_pixels", "IW", "2.36", False),
        ("iw_slc_2014_no_pixels", "IW", "2.36", False),
        ("iw_slc_2023_three_swaths", "IW", "3.61", True),
        ("sm_grd_2025_s1c", "SM", "3.90", True),
        ("sm_slc_2021_constant", "SM", "3.31", False),
        ("wv_slc_2021_manifest_only", "WV", "3.31", None),
    ],
)
def test_info_describes_products_with_or_without_pixels(cli, name, mode, version, can_denoise):
    facts = cli("info", product(name))["product"]
    assert (facts["mode"], facts["processor_version"]) == (mode, version)
    assert facts.get("can_denoise") == can_denoise
    assert len(facts.get("imagettes", [])) == (60 if mode == "WV" else 0)


def test_the_first_processors_fm_rate_is_read():
    azimuth, _ = annotations("iw_slc_2014_no_pixels", "iw1")[0].axes(800, 0)
    assert -2400 < azimuth.fm_rate < -2200


def test_a_cropped_measurement_is_refused(cli):
    message = cli.fails(1, "calibrate", product("iw_grd_2022_ships_cropped"), "out.tif")
    assert "1000 × 1000 pixels, but its annotation says 16683 × 26316" in message


def seen_at(annotation, longitudes, latitudes, heights):
    """Solve the orbit for the line and sample at which places on the Earth are broadside."""
    orbit = annotation.root.all(".//orbitList/orbit")
    positions = [[state.number(f"position/{axis}") for axis in "xyz"] for state in orbit]
    track = CubicSpline([annotation.line_at(state.time("time")) for state in orbit], positions)
    places = np.transpose(transform("EPSG:4979", "EPSG:4978", longitudes, latitudes, heights))
    lines = np.zeros(len(places))
    for _ in range(12):
        velocity = track(lines, 1)
        lines += np.sum((places - track(lines)) * velocity, 1) / np.sum(velocity**2, 1)
    delay = 2 * np.linalg.norm(places - track(lines), axis=1) / 299_792_458
    return lines, (delay - annotation.near_range) * annotation.range_rate


def test_the_control_points_of_joined_swaths_agree_with_the_orbit():
    name = "iw_slc_2023_three_swaths"
    with open_source(sk.Info(), str(product(name)), 1) as source:
        rows, columns, *places = np.transpose(
            [(p.row, p.col, p.x, p.y, p.z) for p in source.grid.gcps]
        )
    lines, samples = seen_at(annotations(name, "iw1")[0], *places)
    np.testing.assert_allclose(rows - 0.5, lines + 418, atol=0.2)
    np.testing.assert_allclose(columns - 0.5, samples, atol=0.2)


def test_a_warp_puts_debursted_open_sea_where_the_orbit_says(cli):
    """Late in the seventh burst, where going by lines would be wrong by kilometres."""
    row, column = 9300, 3000
    with open_source(
        sk.Info(region=(row - 20, column - 80, 41, 161)), str(product(AZORES)), 1
    ) as source:
        points, crs = list(source.grid.gcps), source.grid.crs
    with GCPTransformer(points, tps=True) as model:  # as gdalwarp -tps does
        longitude, latitude = model.xy(20, 80)
    assert crs.to_epsg() == 4326
    (line,), (sample,) = seen_at(annotations(AZORES)[0], [longitude], [latitude], [0])
    assert np.hypot(13.9 * (line - row), 3.5 * (sample - column)) < 15  # metres
