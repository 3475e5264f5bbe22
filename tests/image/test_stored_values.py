"""Palettes and packing: what lies between a stored number and its value."""

import numpy as np
import pytest
import rasterio
from matplotlib import colormaps

from tests.commands import SHAPE, assert_close, each, scene, wedge
from tests.image.few import FEW
from tests.image.test_joined_bands import examined, whole
from tests.image.test_missing_data import grey
from tests.support import write

LEVELS = np.arange(256)
RAMPS = {
    "white to black": np.transpose([255 - LEVELS] * 3),
    "gamma": np.transpose([255 * (LEVELS / 255) ** 0.5] * 3),
    "stretched": np.transpose([np.clip(2 * LEVELS - 60, 0, 255)] * 3),
    **{name: 255 * colormaps[name](LEVELS)[:, :3] for name in ("copper", "jet", "viridis_r")},
}


def with_palette(path, stored, colours, **profile):
    with rasterio.open(write(path, stored.astype(np.uint8), **profile), "r+") as dataset:
        dataset.write_colormap(1, {i: (*map(int, colour), 255) for i, colour in enumerate(colours)})
    return path


def opened(path, **options):
    with examined(path, **options) as source:
        return whole(source.bands[0]), source.warnings


@pytest.mark.parametrize("name", RAMPS)
def test_a_ramp_only_displays_the_values(tmp_path, name):
    path = with_palette(tmp_path / "in.tif", grey() * ~wedge(), RAMPS[name], nodata=0)
    values, warnings = opened(path)
    np.testing.assert_array_equal(values, np.where(wedge(), np.nan, grey()))
    assert warnings == []


@each(FEW)
def test_each_kind_of_command_looks_past_a_ramp(cli, command):
    wanted = command.run(cli, write("grey.tif", grey()))
    assert_close(command.run(cli, with_palette("in.tif", grey(), RAMPS["copper"])), wanted)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_list_of_the_grey_levels_holds_the_values(tmp_path, shuffled):
    picture = np.round(np.round(np.sqrt(grey()) * 4) ** 2 / 16).clip(1, 255)
    levels = np.unique(picture)
    levels = np.random.default_rng(0).permutation(levels) if shuffled else levels
    stored = (picture[..., None] == levels).argmax(axis=-1)
    values, _ = opened(with_palette(tmp_path / "in.tif", stored, np.transpose([levels] * 3)))
    np.testing.assert_array_equal(values, picture)


def test_a_negative_is_turned_with_a_warning_that_names_the_way_back(tmp_path):
    path = with_palette(tmp_path / "in.tif", 255 - grey(), RAMPS["white to black"])
    values, (warning,) = opened(path)
    np.testing.assert_array_equal(values, grey())
    assert "--unpack 1 0" in warning
    np.testing.assert_array_equal(opened(path, unpack=(1, 0))[0], 255 - grey())


def test_colours_in_no_order_are_refused_with_an_option_that_works(cli):
    with_palette("in.tif", grey(), np.random.default_rng(0).integers(0, 256, (256, 3)))
    assert "--unpack 1 0" in cli.fails(1, "info", "in.tif")
    assert cli("info", "in.tif", "--unpack", 1, 0)["bands"][0]["looks"] == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset", "fill", "marked"),
    [
        ("int16", 0.01, 0, -9999, "tag"),
        ("int16", 0.01, 0, -9999, "nowhere"),
        ("int16", 0.1, 0, -32768, "nowhere"),
        ("int8", 0.25, 0, -128, "option"),
        ("uint8", 0.2, -30, 0, "nowhere"),
        ("uint16", 0.001, -30, 65535, "tag"),
        ("uint32", -1e-7, 30, 2**32 - 1, "option"),
    ],
)
def test_unpacking_judges_missing_pixels_as_they_are_stored(
    tmp_path, dtype, gain, offset, fill, marked
):
    decibels = 10 * np.log10(scene())  # about zero, which is a value like any other
    stored = np.where(wedge(), fill, np.round((decibels.astype(float) - offset) / gain)).astype(
        dtype
    )
    write(tmp_path / "in.tif", stored, nodata=fill if marked == "tag" else None)
    options = {"unpack": (gain, offset), "nodata": fill if marked == "option" else None}
    values, _ = opened(tmp_path / "in.tif", scale="db", **options)
    wanted = np.where(wedge(), np.nan, decibels)
    np.testing.assert_allclose(values, wanted, atol=abs(gain) / 2 + 1e-4)


def test_unpacking_shifts_both_parts_of_complex_values(tmp_path):
    parts = np.random.default_rng(0).integers(1, 255, (2, *SHAPE)).astype(np.uint8)
    with examined(write(tmp_path / "in.tif", parts), iq=True, unpack=(2, -255)) as source:
        found = whole(source.bands[0], "complex")
    np.testing.assert_array_equal([found.real, found.imag], 2.0 * parts - 255)
