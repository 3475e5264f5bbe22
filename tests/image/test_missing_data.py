import h5py
import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp
from scipy import ndimage
from scipy.io import netcdf_file

from specklekit.image.boxes import Box, tiles
from specklekit.io.gdal.source import DatasetSource
from tests.commands import (
    ALL,
    DESPECKLERS,
    FILTERS,
    SHAPE,
    VARIANTS,
    assert_close,
    each,
    scene,
    some,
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


def variable(fill, kind="f", **attributes):
    def make(path):
        with netcdf_file(path, "w") as file:
            file.createDimension("y", SHAPE[0])
            file.createDimension("x", SHAPE[1])
            stored = file.createVariable("vv", kind, ("y", "x"))
            stored[:] = np.where(wedge(), fill, grey().astype(float))
            for name, value in attributes.items():
                setattr(stored, name, value)

    return make


def in_hdf5(path):
    with h5py.File(path, "w") as file:
        file["vv"] = np.where(wedge(), -3, grey().astype(np.int16))
        file["vv"].attrs["missing_value"] = [-2, -3]


LARGEST = np.finfo(np.float32).max
DECLARED = {
    "missing_value": variable(1e20, _FillValue=np.float32(-999), missing_value=np.float32(1e20)),
    "several missing values": variable(-2, "h", missing_value=np.int16([-1, -2])),
    "valid_max": variable(500, valid_max=np.float32(255)),
    "valid_min": variable(-1, "h", valid_min=np.int16(0)),
    "valid_range": variable(300 + np.indices(SHAPE)[0], "h", valid_range=np.int16([0, 255])),
    "never written": variable(9.969209968386869e36),
    "HDF5": in_hdf5,
    "NODATA_VALUES": filled(300, tags={"NODATA_VALUES": "300"}),
    "rounded largest float": filled(LARGEST, nodata=3.40282e38),
    "roughly the lowest float": filled(-LARGEST, nodata=-3.4e38),
    "untagged largest float": filled(LARGEST),
    "zeros beside another mark": filled(0, nodata=np.nan),
}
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
    with DatasetSource(str(path), **options) as source:
        source.examine()
        return np.isnan(source.bands[0].read(Box(0, 0, *source.grid.shape), "stored"))


@some(ALL)
def test_every_way_to_mark_a_wedge_gives_one_result(cli, command):
    filled(np.nan, nodata=np.nan)("clean.tif")
    wanted = command.run(cli, "clean.tif", "--scale", "amplitude")
    for make in WEDGES.values():
        make("in.tif")
        assert_close(command.run(cli, "in.tif", "--scale", "amplitude"), wanted)
    filled(255, np.uint8)("in.tif")
    assert_close(command.run(cli, "in.tif", "--nodata", 255), wanted)


@pytest.mark.parametrize("name", DECLARED)
def test_every_way_to_declare_missing_values_is_honoured(tmp_path, name):
    DECLARED[name](tmp_path / "in")
    np.testing.assert_array_equal(missing_in(tmp_path / "in"), wedge())


def test_nodata_values_mark_only_what_all_bands_share(tmp_path):
    bands = np.where(wedge(), 7, [scene(), scene()])
    bands[0, 100, 100] = 7
    write(tmp_path / "in.tif", bands, tags={"NODATA_VALUES": "7 7"})
    np.testing.assert_array_equal(missing_in(tmp_path / "in.tif"), wedge())


def test_a_valid_range_in_unpacked_units_or_out_of_date(cli):
    packed = {"scale_factor": np.float32(0.01), "valid_range": np.float32([0, 2.55])}
    variable(999, "h", **packed)("packed.nc")
    np.testing.assert_array_equal(missing_in("packed.nc"), wedge())
    variable(np.nan, valid_max=np.float32(1))("stale.nc")
    assert "valid range" in cli("detrend", "stale.nc", "out.tif")["warnings"][0]
    np.testing.assert_array_equal(np.isnan(read("out.tif")), wedge())


def clipped(share, shape=SHAPE, blur=0.75, seed=0):
    """Return correlated speckle less its noise floor, with this share of it clipped to zero."""
    noise = np.random.default_rng(seed).normal(size=(8, *shape))
    power = (ndimage.gaussian_filter(noise, (0, blur, blur)) ** 2).mean(axis=0)
    return 0.01 * np.maximum(power - np.quantile(power, share), 0)


@pytest.mark.parametrize("nodata", [None, np.nan, -9999])
@pytest.mark.parametrize(("share", "blur"), [(0.2, 0.75), (0.5, 0), (0.5, 1.2), (0.75, 0.75)])
def test_clipped_zeros_are_data_and_their_border_is_not(tmp_path, share, blur, nodata):
    image = clipped(share, blur=blur)
    assert not missing_in(write(tmp_path / "in.tif", image, nodata=nodata)).any()
    border = wedge() | (np.arange(SHAPE[1]) >= SHAPE[1] - 2)
    found = missing_in(write(tmp_path / "in.tif", image * ~border, nodata=nodata))
    assert found[border].all()
    assert found[~border].mean() < 0.005  # zeros that touch the border cannot be told from it


@each(FILTERS)
def test_every_filter_keeps_clipped_zeros(cli, command):
    assert np.isfinite(command.run(cli, write("in.tif", clipped(0.45)))).all()


@pytest.mark.parametrize("nodata", [None, np.nan])
def test_a_solid_patch_of_zeros_is_data_only_beside_another_mark(tmp_path, nodata):
    image = scene()
    image[90:120, 100:140] = 0
    found = missing_in(write(tmp_path / "in.tif", image, nodata=nodata))
    np.testing.assert_array_equal(found, (image == 0) & (nodata is None))


@pytest.mark.parametrize("nodata", [None, np.nan])
def test_clipped_zeros_do_not_depend_on_the_block(tmp_path, nodata):
    image = speckle((400, 700), 4)
    image[:250, :400] = clipped(0.9, (250, 400))
    image[300:330, 100:500] = image[350:360, 600:620] = image[:, -9:] = 0
    wanted = missing_in(write(tmp_path / "in.tif", image, nodata=nodata))
    with DatasetSource(str(tmp_path / "in.tif")) as source:
        for box in tiles(image.shape, (90, 130)):
            found = np.isnan(source.bands[0].read(box, "stored"))
            np.testing.assert_array_equal(found, wanted[box.within(Box(0, 0, 400, 700))])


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
    with DatasetSource(str(write(tmp_path / "in.tif", image))) as source:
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
