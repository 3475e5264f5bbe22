"""Archives, NetCDF and HDF5, and raw files behind a VRT."""

import gzip
import os
import shlex
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine

from specklekit.io.gdal.opening import gdal_environment
from tests.commands import ALL, SHAPE, assert_close, each, scene
from tests.image.few import FEW, FEW_FILTERS
from tests.image.test_joined_bands import examined, whole
from tests.io.test_faults import files
from tests.io.test_layout import VRT, amplitude
from tests.support import write

ROWS, COLUMNS = np.arange(SHAPE[0]), np.arange(SHAPE[1])
RAW = """<VRTDataset rasterXSize="263" rasterYSize="211">
<VRTRasterBand dataType="Float32" band="1" subClass="VRTRawRasterBand">
<SourceFilename relativeToVRT="1">in.raw</SourceFilename><ImageOffset>100</ImageOffset>
</VRTRasterBand></VRTDataset>"""


def values_of(name):
    with gdal_environment(allow_network=False), examined(name) as source:
        assert source.warnings == []
        return whole(source.bands[0])


def zipped(name, *members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member, f"a b/{member}")
    return name


def netcdf(name, axes=None, **variables):
    xarray.Dataset(variables, axes).to_netcdf(name, engine="scipy")
    return name


def choices(message):
    return shlex.split(message.partition("name one: ")[2].partition(" (")[0])


def test_every_name_of_a_local_member_opens_without_the_network(cli):
    here = Path(write("in.tif", amplitude())).absolute().parent
    write("preview.png", amplitude(), driver="PNG")
    Path("in.vrt").write_text(VRT.format("in.tif"))
    Path("in.tif.gz").write_bytes(gzip.compress(Path("in.tif").read_bytes()))
    for name, mode in (("in.tar", "w"), ("in.tar.gz", "w:gz")):
        with tarfile.open(name, mode) as archive:
            archive.add("in.tif", "./in.tif")
    Path("outer.vrt").write_text(VRT.format(f"/vsizip/{here}/in.zip/a b/in.tif"))
    write("in.img", amplitude(), driver="ENVI")
    names = [
        *(zipped("in.zip", "in.tif", "preview.png"), zipped("envi.zip", "in.img", "in.hdr")),
        *("in.zip/a b/in.tif", f"/vsizip/{here}/in.zip/a b/in.tif", "/vsizip/in.zip"),
        *("zip://in.zip!a b/in.tif", f"zip+file://{here}/in.zip!/a b/in.tif", "outer.vrt"),
        f"/vsizip/{{{zipped('odd.name', 'in.tif', 'in.vrt')}}}/a b/in.vrt",
        *("in.tar", "in.tar.gz", "/vsitar/in.tar.gz/in.tif", "in.tif.gz", "/vsigzip/in.tif.gz"),
        Path(write("with space.tif", amplitude())).absolute().as_uri(),
    ]
    before = files()
    for name in names:
        np.testing.assert_array_equal(values_of(name), amplitude(), err_msg=name)
        cli("info", name, "--allow-network", "--region", 0, 0, 9, 9)
    assert files() == before


@each(ALL)
def test_faulty_archives_are_named_with_their_cause(cli, command):
    write("vv.tif", scene())
    Path("notes.txt").write_text("no image")
    Path("lost.vrt").write_text(VRT.format("../../vv.tif"))
    os.truncate(zipped("cut.zip", "vv.tif"), 50_000)
    Path("cut.tif.gz").write_bytes(gzip.compress(Path("vv.tif").read_bytes(), 1)[:90_000])
    causes = {
        "cut.zip": "truncated",
        "cut.tif.gz": "truncated",
        zipped("none.zip", "notes.txt"): "holds no image",
        "none.zip/vv.tif": "is not in its archive",
        zipped("lost.zip", "lost.vrt"): "is not in its archive",
    }
    for name, cause in causes.items():
        assert cause in cli.fails(1, *command.line(name)), name


def test_the_archive_of_an_input_is_no_output(cli):
    zipped("in.zip", write("in.tif", scene()))
    assert "also an input" in cli.fails(2, "info", "in.zip/a b/in.tif", "--report", "in.zip")


def test_several_images_are_listed_as_names_that_open(cli):
    zipped("two.zip", write("vv.tif", scene()), write("vh.tif", 2 * scene()))
    tables = {f"attitude{n}": (("a", "b"), np.ones((200, 3))) for n in range(14)}
    netcdf("t w:o.nc", **tables, vv=(("y", "x"), scene()), vh=(("y", "x"), 2 * scene()))
    with h5py.File("two.h5", "w") as file:
        file["a/table"], file["b/1 vv"], file["b/2"] = np.ones((200, 3)), scene(), 2 * scene()
    for container in ("two.zip", "t w:o.nc", "two.h5"):
        names = choices(cli.fails(1, "info", container))
        levels = [values_of(name).mean() / scene().mean() for name in names]
        assert sorted(levels) == pytest.approx([1, 2])


@each(FEW)
def test_one_image_among_tables_is_taken(cli, command):
    wanted = command.run(cli, write("in.tif", scene()))
    tables = {"attitude": np.ones((900, 3)), "gains": np.ones((20, 20))}
    tables["incidence_angle"] = np.ones(SHAPE)
    variables = {name: ((f"{name}0", f"{name}1"), table) for name, table in tables.items()}
    netcdf("in.nc", **variables, zHH=(("y", "x"), scene()))
    with h5py.File("in.h5", "w") as file:
        file.update(tables | {"swath/zHH": scene()})
    for name in ("in.nc", "in.h5"):
        assert_close(command.run(cli, name), wanted)


def test_channels_in_the_last_dimension_are_neither_misread_nor_passed_over(cli):
    image = (("y", "x", "polarisation"), np.dstack([scene(), scene()]))
    assert "transpose" in cli.fails(1, "info", netcdf("alone.nc", nrcs=image))
    netcdf("in.nc", nrcs=image, wind=(("y", "x"), scene()))
    assert len(choices(cli.fails(1, "info", "in.nc"))) == 2


@each(FEW_FILTERS)
def test_georeferencing_survives_whichever_way_the_file_is_named(cli, command):
    place = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}
    wanted = command.run(cli, write("in.tif", scene(), **place))
    rasterio.shutil.copy("in.tif", "in.nc", driver="netCDF", FORMAT="NC4")
    Path("in.h5").write_bytes(Path("in.nc").read_bytes())
    for name in ("in.nc", "in.h5", "HDF5:in.h5://Band1", "NETCDF:in.h5:Band1"):
        assert_close(command.run(cli, name), wanted)
        with rasterio.open("out.tif") as out:
            assert (out.crs, out.transform) == tuple(place.values()), name


@pytest.mark.parametrize("step", [1, -1], ids=["north first", "south first"])
@pytest.mark.parametrize("names", [("lat", "lon"), ("latitude", "longitude"), ("v", "u")], ids=str)
def test_latitude_and_longitude_give_a_crs(tmp_path, names, step):
    units = [{"units": "degrees_north"}, {"units": "degrees_east"}] if "v" in names else [{}, {}]
    places = (50 - ROWS / 1e3)[::step], 10 + COLUMNS / 1e3
    axes = {name: (name, *rest) for name, *rest in zip(names, places, units, strict=True)}
    with examined(netcdf(tmp_path / "in.nc", axes, vv=(names, scene()[::step]))) as source:
        assert source.grid.crs == "EPSG:4326"
        assert source.grid.transform[:6] == pytest.approx((1e-3, 0, 9.9995, 0, -1e-3, 50.0005))
        np.testing.assert_array_equal(whole(source.bands[0]), scene())


def test_rows_keep_their_order_unless_axes_say_otherwise(cli):
    image = (("y", "x"), scene())
    rasterio.shutil.copy(write("in.tif", scene()), "by-gdal.nc", driver="netCDF")
    for name in (
        netcdf("bare.nc", vv=image),
        netcdf("counted.nc", {"y": 1.0 * ROWS, "x": 1.0 * COLUMNS}, vv=image),
        netcdf("map.nc", {"y": 10.0 * ROWS, "x": 10.0 * COLUMNS}, vv=(("y", "x"), scene()[::-1])),
        "by-gdal.nc",
    ):
        np.testing.assert_array_equal(values_of(name), scene(), err_msg=name)


def test_a_swath_is_placed_by_its_latitudes_and_longitudes(cli):
    rows, columns = np.indices(SHAPE) / 1e3
    axes = {
        "lat": (("y", "x"), 50 + rows + 0.2 * columns, {"units": "degrees_north"}),
        "lon": (("y", "x"), 10 + columns, {"units": "degrees_east"}),
    }
    cli("multilook", netcdf("in.nc", axes, vv=(("y", "x"), scene())), "out.tif", "--spatial", "1x1")
    with rasterio.open("out.tif") as out:
        assert_close(out.read(1), scene())
        points, crs = out.gcps
    assert (crs, len(points)) == ("EPSG:4326", 225)
    for point in points:
        row, column = (point.row - 0.5) / 1e3, (point.col - 0.5) / 1e3
        assert (point.x, point.y) == pytest.approx((10 + column, 50 + row + 0.2 * column))


@each(FEW_FILTERS)
def test_dates_become_band_names(cli, command):
    times = np.array(["2021-01-01", "2021-01-13T05:30:07"], "datetime64[ns]")
    command.run(cli, netcdf("in.nc", {"time": times}, VV=(("time", "y", "x"), [scene()] * 2)))
    with rasterio.open("out.tif") as out:
        assert out.descriptions == ("VV 2021-01-01", "VV 2021-01-13T05:30:07")


@each(ALL)
def test_a_cut_off_raw_file_is_an_error_behind_a_vrt_too(cli, command):
    Path("in.raw").write_bytes(bytes(100) + scene().tobytes())
    Path("raw.vrt").write_text(RAW)
    np.testing.assert_array_equal(values_of("raw.vrt"), scene())
    os.truncate("in.raw", 99 + scene().nbytes)
    for name, driver in (("a.img", "ENVI"), ("b.bil", "EHdr"), ("c.slc", "ISCE")):
        os.truncate(write(name, scene(), driver=driver), 200_000)
        Path(f"{driver}.vrt").write_text(VRT.format(name))
    Path("nested.vrt").write_text(VRT.format("ENVI.vrt"))
    for name in ("raw.vrt", "ENVI.vrt", "EHdr.vrt", "ISCE.vrt", "nested.vrt", "b.bil", "c.slc"):
        for options in ((), ("--allow-network",)):
            assert "truncated" in cli.fails(1, *command.line(name, None, *options)), name


@pytest.mark.parametrize("damage", ["cut", "overwritten"])
def test_a_damaged_hdf5_file_gets_one_line(cli, damage):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("vv", data=scene(), compression="gzip", chunks=(64, 64))
    data = Path("in.h5").read_bytes()
    rest = b"" if damage == "cut" else bytes(9000) + data[109_000:]
    Path("in.h5").write_bytes(data[:100_000] + rest)
    assert "truncated or damaged" in cli.fails(1, "detrend", "in.h5", "out.tif")
