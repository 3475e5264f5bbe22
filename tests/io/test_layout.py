import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

from tests.commands import (
    ALL,
    DESPECKLERS,
    FILTERS,
    SHAPE,
    VARIANTS,
    WRITERS,
    assert_close,
    each,
    scene,
    some,
)
from tests.support import read, speckle, write

VRT = """<VRTDataset rasterXSize="263" rasterYSize="211"><VRTRasterBand dataType="UInt16" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename><SourceBand>1</SourceBand>
</SimpleSource></VRTRasterBand></VRTDataset>"""


def amplitude():
    return np.round(1000 * np.sqrt(scene())).astype(np.uint16)


def layouts():
    image = amplitude()
    yield write("tiled.tif", image, tiled=True, blockxsize=16, blockysize=32)
    yield write("deflated.tif", image, compress="deflate", predictor=2, blockysize=211)
    yield write("big-endian.tif", image, endianness="big")
    yield write("bigtiff.tif", image, bigtiff="yes")
    yield write("envi.img", image, driver="ENVI")
    yield write("picture.png", image, driver="PNG")
    rasterio.shutil.copy("tiled.tif", "cog.tif", driver="COG")
    yield "cog.tif"
    Path("inner.vrt").write_text(VRT.format("tiled.tif"))
    Path("outer.vrt").write_text(VRT.format("inner.vrt"))
    yield "outer.vrt"
    variables = {name: (("y", "x"), image.astype(np.int16)) for name in ("vv", "vh")}
    xarray.Dataset(variables).to_netcdf("two.nc", engine="scipy")
    yield "NETCDF:two.nc:vv"
    yield write("plain.ntf", image, driver="NITF")
    with zipfile.ZipFile("one.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("tiled.tif")
    yield "one.zip"
    for name in (
        "with space.tif",
        "été ñ 海.tif",
        "-dash.tif",
        "UPPER.TIF",
        "=sum(1)$x$.tif",
        "a!b[1].tif",
    ):
        yield write(name, image)


@some(ALL)
def test_every_layout_and_name_gives_one_result(cli, command):
    wanted = command.run(cli, write("plain.tif", amplitude()))
    for name in layouts():
        np.testing.assert_allclose(
            command.run(cli, name), wanted, rtol=1e-4, atol=1e-5, err_msg=name
        )


@some(ALL)
def test_awkward_names_are_plain_text_in_outputs_and_figures(cli, command):
    name = write("=$\\bad{$ é\x1b[31m.tif", amplitude())
    line = command.line(name, f"-out é{command.suffix.upper()}", "--plot", "figure.svg", "-v")
    outcome = cli.attempt(*line)
    assert outcome.status == 0, outcome.err
    assert "\x1b" not in outcome.out + outcome.err
    assert "=$\\bad{$" in Path("figure.svg").read_text()
    assert not command.suffix or Path(f"-out é{command.suffix.upper()}").exists()


@each(ALL + VARIANTS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (3, 5), (17, 19), (37, 400)])
def test_tiny_images_work_or_say_that_they_are_too_small(cli, command, shape):
    options = ("--looks", 4) if command in DESPECKLERS + VARIANTS else ()
    outcome = cli.attempt(*command.line(write("in.tif", speckle(shape, 4)), None, *options))
    if outcome.status:
        assert outcome.status == 1
        assert "too small" in outcome.err or (shape == (1, 1) and "constant" in outcome.err), (
            outcome.err
        )
        assert command.words[0] not in ("despeckle", "bkf", "detrend", "multilook", "info")
    elif command.filters:
        assert read("out.tif").shape == shape
        assert np.isfinite(read("out.tif")).all()


RPCS = RPC(
    height_off=0, height_scale=500, lat_off=45, lat_scale=0.01, long_off=7, long_scale=0.015,
    line_off=105, line_scale=105, samp_off=131, samp_scale=131,
    line_num_coeff=[0, 0.1, -1] + [0] * 17, line_den_coeff=[1] + [0] * 19,
    samp_num_coeff=[0, 1, 0.1] + [0] * 17, samp_den_coeff=[1] + [0] * 19,
)  # fmt: skip
GCPS = [
    GroundControlPoint(r, c, 7 + c / 1e4, 45 - r / 1e4, 3.0)
    for r in (0, 99.5, 211)
    for c in (0, 263)
]
POINT = {"AREA_OR_POINT": "Point"}
PLACES = {
    "none": {},
    "rotated": {"crs": "EPSG:32631", "transform": Affine(8, 6, 5e5, 6, -8, 5e6)},
    "south up, pixel is point": {
        "crs": "EPSG:32631",
        "transform": Affine(10, 0, 5e5, 0, 10, 5e6),
        "tags": POINT,
    },
    "unusual crs": {
        "crs": "+proj=eqearth +lon_0=7 +datum=WGS84",
        "transform": Affine(10, 0, 0, 0, -10, 5e6),
    },
    "gcps": {"crs": "EPSG:4326", "gcps": GCPS},
    "gcps, pixel is point": {"crs": "EPSG:4326", "gcps": GCPS, "tags": POINT},
    "rpcs": {"rpcs": RPCS},
}


def place_of(path):
    with rasterio.open(path) as dataset:
        points, crs = dataset.gcps
        point = dataset.tags().get("AREA_OR_POINT") == "Point"
        gcps = [(p.row, p.col, p.x, p.y, p.z) for p in points]
        return dataset.crs, dataset.transform, gcps, crs, dataset.rpcs, point


@each(FILTERS)
def test_georeferencing_survives(cli, command):
    for name, place in PLACES.items():
        for options in ((), ("--cog",)):
            command.run(cli, write("in.tif", scene(), **place), *options)
            assert place_of("out.tif") == place_of("in.tif"), name
    command.run(cli, write("in.tif", scene()))
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        rasterio.open("out.tif").close()


def test_a_region_keeps_its_place(cli):
    def crop(name):
        cli(
            "detrend",
            write("in.tif", scene(), **PLACES[name]),
            "out.tif",
            "--region",
            20,
            30,
            50,
            60,
        )
        assert read("out.tif").shape == (50, 60)
        return place_of("out.tif")

    assert crop("rotated")[1] == Affine(8, 6, 5e5 + 8 * 30 + 6 * 20, 6, -8, 5e6 + 6 * 30 - 8 * 20)
    assert crop("gcps")[2] == [(p.row - 20, p.col - 30, p.x, p.y, p.z) for p in GCPS]
    with RPCTransformer(RPCS) as whole, RPCTransformer(crop("rpcs")[4]) as part:
        assert part.xy(5, 7) == pytest.approx(whole.xy(25, 37), abs=1e-7)
    assert "outside" in cli.fails(1, "detrend", "in.tif", "out.tif", "--region", 200, 0, 50, 60)


def test_rpcs_give_a_spacing(cli):
    found = cli("info", write("in.tif", scene(), rpcs=RPCS))["bands"][0]["pixel_size_m"]
    metres = np.array(
        [[0.1 / 0.015 / 78847, -1 / 0.01 / 111132], [1 / 0.015 / 78847, 0.1 / 0.01 / 111132]]
    )
    assert found == pytest.approx(np.hypot(*np.linalg.inv(metres * [[105], [131]])), rel=0.002)


@each(FILTERS)
def test_output_is_tiled_float32_and_tagged(cli, command):
    write("in.tif", amplitude(), tags={"MISSION": "S1A"}, compress="lzw")
    with rasterio.open("in.tif", "r+") as dataset:
        dataset.update_tags(1, STATISTICS_MEAN="3", POLARISATION="VV")
    command.run(cli, "in.tif")
    with rasterio.open("out.tif") as out:
        assert (out.dtypes, out.block_shapes, out.compression, out.shape) == (
            ("float32",),
            [(256, 256)],
            None,
            SHAPE,
        )
        assert out.tags(1) == {"POLARISATION": "VV", "SPECKLEKIT_SCALE": "amplitude"}
        assert (out.tags()["MISSION"], out.tags()["SPECKLEKIT_COMMAND"]) == (
            "S1A",
            command.words[0],
        )
        assert json.loads(out.tags()["SPECKLEKIT_PARAMETERS"]) == command.report["parameters"]


def test_cog_has_its_layout_and_overviews(cli):
    write("in.tif", speckle((1100, 1300), 4))
    cli("detrend", "in.tif", "plain.tif")
    cli("detrend", "in.tif", "cog.tif", "--cog", "--co", "compress=deflate")
    with rasterio.open("cog.tif") as cog:
        assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (cog.overviews(1), cog.compression.name) == ([2, 4], "deflate")
        offsets = [
            int(cog.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1, ovr=i)) for i in (1, 0, None)
        ]
    assert offsets == sorted(offsets)
    np.testing.assert_array_equal(read("cog.tif"), read("plain.tif"))


@each([command for command in WRITERS if command.suffix == ".tif"])
def test_creation_options_are_used_or_refused(cli, command):
    wanted = command.run(cli, write("in.tif", scene()))
    assert_close(command.run(cli, "in.tif", "--co", "COMPRESS=ZSTD", "--co", "TILED=NO"), wanted)
    with rasterio.open("out.tif") as out:
        assert out.compression.name == "zstd"
    assert "COMPRES" in cli.fails(2, *command.line("in.tif", None, "--co", "COMPRES=LZW", "-q"))
