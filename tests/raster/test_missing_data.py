import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp
from scipy import ndimage

from specklekit.raster.blocks import Box, tiles
from specklekit.raster.source import Source
from tests.commands import (
    ALL,
    DESPECKLERS,
    FILTERS,
    SHAPE,
    VARIANTS,
    assert_close,
    each,
    scene,
    wedge,
)
from tests.support import read, real_image, speckle, write


def grey():
    return np.clip(np.round(100 * np.sqrt(scene())), 1, 254).astype(np.uint8)


def with_mask_band(path):
    with rasterio.open(write(path, grey()), "r+") as dataset:
        dataset.write_mask(~wedge())


def with_alpha(path, dtype):
    with rasterio.open(
        write(path, np.array([grey(), 255 * ~wedge()], dtype), alpha="YES"), "r+"
    ) as dataset:
        assert dataset.colorinterp[1] == ColorInterp.alpha


def filled(value, dtype=np.float32, **profile):
    return lambda path: write(
        path, np.where(wedge(), value, grey().astype(float)).astype(dtype), **profile
    )


WEDGES = {
    "-9999": filled(-9999, nodata=-9999),
    "untagged -9999": filled(-9999),
    "lowest float": filled(np.finfo(np.float32).min, nodata=float(np.finfo(np.float32).min)),
    "untagged NaN": filled(np.nan),
    "infinity": filled(np.inf),
    "untagged zeros": filled(0, np.uint16),
    "255 in 8 bits": filled(255, np.uint8, nodata=255),
    "mask band": with_mask_band,
    "alpha": lambda path: with_alpha(path, np.uint8),
    "float alpha": lambda path: with_alpha(path, np.float32),
}


def missing_in(path, **options):
    with Source(str(path), **options) as source:
        source.examine()
        return np.isnan(source.bands[0].read(Box(0, 0, *source.grid.shape), "stored"))


@each(ALL)
def test_every_way_to_mark_a_wedge_gives_one_result(cli, command):
    filled(np.nan, nodata=np.nan)("clean.tif")
    wanted = command.run(cli, "clean.tif", "--scale", "amplitude")
    for make in WEDGES.values():
        make("in.tif")
        assert_close(command.run(cli, "in.tif", "--scale", "amplitude"), wanted)
    filled(255, np.uint8)("in.tif")
    assert_close(command.run(cli, "in.tif", "--nodata", 255), wanted)


@each(FILTERS + VARIANTS)
def test_the_mask_is_kept_and_its_neighbours_keep_their_level(cli, command):
    image = 7 * speckle(SHAPE, 4)
    image[wedge()] = image[100, 100] = np.nan
    image[150, 200] = np.inf
    (result,) = command.run(cli, write("in.tif", image))
    missing = ~np.isfinite(image)
    np.testing.assert_array_equal(~np.isfinite(result), missing)
    with rasterio.open("out.tif") as dataset:
        np.testing.assert_array_equal(dataset.read_masks(1) == 0, missing)
    level = 1 if command.words[0] == "detrend" else 7
    beside = ndimage.binary_dilation(missing) & ~missing
    assert result[beside].mean() == pytest.approx(level, rel=0.1)


@each(DESPECKLERS + VARIANTS)
def test_faint_and_negative_power_is_data(cli, command):
    image = (
        1e-3 * (speckle(SHAPE, 4) - 0.34) / 0.66
    )  # noise-subtracted: one value in 20 is negative
    image[40:120, 60:140] = 1e-7 * speckle((80, 80), 4)
    (result,) = command.run(cli, write("in.tif", image))
    assert command.report["bands"][0]["scale"] == "intensity"
    assert np.isfinite(result).all()
    assert result[140:].mean() == pytest.approx(1e-3, rel=0.1)
    assert np.median(result[70:90, 90:110]) == pytest.approx(1e-7, rel=0.2)


def test_scattered_zeros_are_data(tmp_path):
    image = np.clip(60 * np.sqrt(speckle(SHAPE, 1)) - 20, 0, 255).astype(np.uint8)
    assert 0.08 < np.mean(image == 0) < 0.15
    assert not missing_in(write(tmp_path / "in.tif", image)).any()


@pytest.mark.parametrize("name", ["s1_swell_range", "s1_swell_oblique", "speckled_waves"])
def test_zeros_of_real_quick_looks_are_data(name):
    assert not missing_in(real_image(f"sea/{name}.tif")).any()


@pytest.mark.parametrize("nodata", [None, 0])
def test_a_complex_pixel_is_missing_only_if_both_parts_are(tmp_path, nodata):
    image = np.full(SHAPE, 5j, np.complex64)
    image[::2] += 3
    image[wedge()] = 0
    write(tmp_path / "in.tif", image, dtype="complex_int16", nodata=nodata)
    np.testing.assert_array_equal(missing_in(tmp_path / "in.tif"), wedge())


def test_zero_fill_does_not_depend_on_the_block(tmp_path):
    image = speckle((600, 900), 4)
    rows, columns = np.indices(image.shape)
    fill = (
        (rows < 6 - columns / 100)
        | (rows == 400)
        | ((abs(rows - 200) < 3) & (abs(columns - 64) < 3))
    )
    image[fill] = image[300, 10:300] = image[500:503, 62:66] = 0  # the last two are too slight
    with Source(str(write(tmp_path / "in.tif", image))) as source:
        for box in tiles(image.shape, (50, 64)):
            found = np.isnan(source.bands[0].read(box, "stored"))
            np.testing.assert_array_equal(found, fill[box.within(Box(0, 0, 600, 900))])


def test_untagged_255_is_pointed_out(cli):
    image = grey()
    image[:, :9] = 255
    assert "--nodata 255" in cli("detrend", write("in.tif", image), "out.tif")["warnings"][0]


@each([DESPECKLERS[0]])
def test_a_small_island_of_data_in_a_large_scene_is_found(cli, command):
    image = np.full((2100, 2100), np.nan, np.float32)
    image[1800:1900, 1830:1930] = speckle((100, 100), 4)
    command.run(cli, write("in.tif", image))
    assert command.report["bands"][0]["looks"] == pytest.approx(4, rel=0.15)
    np.testing.assert_array_equal(np.isnan(read("out.tif")), np.isnan(image))
