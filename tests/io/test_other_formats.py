"""Local files of any self-contained format are read, and the rest get advice that works."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.control import GroundControlPoint

from tests.batch.support import in_process_fixture  # noqa: F401
from tests.commands import scene
from tests.support import read, speckle, write

PLACE = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
RADARSAT = """<product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas"><imageAttributes>
<rasterAttributes><dataType>Magnitude Detected</dataType><bitsPerSample>16</bitsPerSample>
<numberOfSamplesPerLine>263</numberOfSamplesPerLine><numberOfLines>211</numberOfLines>
</rasterAttributes><fullResolutionImageData pole="HH">hh.tif</fullResolutionImageData>
</imageAttributes><imageGenerationParameters/></product>"""
COUNTS = (300 * np.sqrt(scene())).astype("u2")


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("Zarr", "a.zarr"),
        ("GPKG", "a.gpkg"),
        ("RRASTER", "a.grd"),
        ("AAIGrid", "a.asc"),
        ("ERS", "a.ers"),
        ("PCIDSK", "a.pix"),
        ("ELAS", "a.elas"),
        ("FIT", "a.fit"),
    ],
)
def test_a_local_file_needs_no_option(cli, driver, name):
    rasterio.shutil.copy(write("in.tif", scene(), **PLACE), name, driver=driver)
    assert cli("multilook", name, "out.tif", "--spatial", "1x1")["warnings"] == []
    np.testing.assert_allclose(read("out.tif"), scene(), rtol=1e-6)


@pytest.mark.parametrize("driver", ["PCIDSK", "ELAS", "FIT", "HF2", "SIGDEM", "ZMap"])
def test_a_local_file_that_was_cut_is_refused(cli, driver):
    rasterio.shutil.copy(
        write("in.tif", scene()[:99], **PLACE), name := f"a.{driver}", driver=driver
    )
    os.truncate(name, Path(name).stat().st_size // 2)
    cli.fails(1, "multilook", name, "out.tif", "--spatial", "1x1")


def zarr_array(name, values, axes, **attributes):
    """Write one array of cube.zarr, as xarray does."""
    (folder := Path("cube.zarr", name)).mkdir(parents=True)
    Path("cube.zarr/.zgroup").write_text('{"zarr_format": 2}')
    layout = {"shape": values.shape, "chunks": values.shape, "dtype": values.dtype.str}
    plain = {
        "zarr_format": 2,
        "order": "C",
        **dict.fromkeys(["compressor", "filters", "fill_value"]),
    }
    (folder / ".zarray").write_text(json.dumps(layout | plain))
    (folder / ".zattrs").write_text(json.dumps({"_ARRAY_DIMENSIONS": axes, **attributes}))
    values.tofile(folder / ".".join("0" * values.ndim or "0"))


def test_a_zarr_cube_has_its_one_image_found_and_its_dates_named(cli):
    zarr_array("time", np.array([0, 12]), ["time"], units="days since 2020-01-01")
    zarr_array("vv", values := speckle((2, 40, 50), 4), ["time", "y", "x"])
    zarr_array("spatial_ref", np.array(0), [])
    zarr_array("incidence_angle", np.full((40, 50), 35, "f4"), ["y", "x"])
    cli("multilook", "cube.zarr", "out.tif", "--spatial", "1x1")
    with rasterio.open("out.tif") as result:
        assert result.descriptions == ("vv 2020-01-01", "vv 2020-01-13")
        np.testing.assert_allclose(result.read(), values, rtol=1e-6)
    zarr_array("vh", values, ["time", "y", "x"])
    assert "holds several images" in cli.fails(1, "info", "cube.zarr")


def test_a_header_that_leads_to_another_file_is_not_followed(cli):
    rasterio.shutil.copy(write("in.tif", scene(), **PLACE), "a.ers", driver="ERS")
    header = Path("a.ers").read_text()
    for line in ("DataSetType = Translated", 'DataFile = "../a"'):
        Path("a.ers").write_text(header.replace("Begin", f"Begin\n{line}", 1))
        assert "--allow-network" in cli.fails(1, "info", "a.ers")
    rasterio.shutil.copy("in.tif", "a.pix", driver="PCIDSK", interleaving="FILE")
    assert "--allow-network" in cli.fails(1, "info", "a.pix")


def test_an_envisat_product_is_read_unless_it_is_cut(cli):
    def block(size, *lines):
        return ("\n".join(lines) + "\n").ljust(size - 1).encode() + b"\n"

    record = 17 + COUNTS[0].nbytes
    Path("in.N1").write_bytes(
        block(1247, 'PRODUCT="ASA_IMP_1P"', "SPH_SIZE=+600", "NUM_DSD=+1", "DSD_SIZE=+280")
        + block(320, 'SAMPLE_TYPE="DETECTED"', "LINE_LENGTH=+263", 'DATA_TYPE="UWORD"')
        + block(
            280,
            *('DS_NAME="MDS1"', "DS_TYPE=M", 'FILENAME=""', "DS_OFFSET=+1847"),
            *(f"DS_SIZE=+{211 * record}", "NUM_DSR=+211", f"DSR_SIZE=+{record}"),
        )
        + b"".join(bytes(17) + row.astype(">u2").tobytes() for row in COUNTS)
    )
    cli("multilook", "in.N1", "out.tif", "--spatial", "1x1")
    np.testing.assert_allclose(read("out.tif"), COUNTS, rtol=1e-6)
    os.truncate("in.N1", 50_000)
    assert "truncated" in cli.fails(1, "info", "in.N1")


def test_radarsat_2_is_followed_only_to_plain_images(cli):
    Path("product.xml").write_text(RADARSAT)
    write("hh.tif", COUNTS)
    cli("multilook", "product.xml", "out.tif", "--spatial", "1x1")
    np.testing.assert_allclose(read("out.tif"), COUNTS, rtol=1e-6)
    Path("hh.tif").write_text("<GDAL_WMS></GDAL_WMS>")
    assert "not recognized" in cli.fails(1, "info", "product.xml")


@pytest.mark.parametrize(("data", "said"), [("IMG-HH-ALOS2", "ALOS-2"), ("scene.x", "a preview")])
def test_a_browse_picture_does_not_stand_in_for_a_scene(cli, data, said):
    write("small.jpg", COUNTS[:32, :32].astype("u1"), driver="JPEG")
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write("small.jpg")
        archive.writestr(data, COUNTS.tobytes())
    assert said in cli.fails(1, "despeckle", "in.zip", "out.tif")


def test_a_wrong_or_missing_byte_order_is_named(cli):
    write("in.img", scene(), driver="ENVI")
    Path("in.img.aux.xml").unlink(missing_ok=True)
    header = Path("in.hdr").read_text()
    Path("in.hdr").write_text(header.replace("order = 0", "order = 1"))
    assert "other byte order" in cli.fails(1, "despeckle", "in.img", "out.tif")
    Path("in.hdr").write_text(header.partition("byte order")[0])
    assert "cut short" in cli("info", "in.img")["warnings"][0]


@pytest.mark.parametrize("track", [10, 45, 350])
def test_control_points_in_a_narrow_strip(cli, track):
    along, across = (np.array([np.sin(a), np.cos(a)]) for a in np.radians([track, track + 90]))
    points = [
        GroundControlPoint(row, column, *((5e5, 5e6) + 10 * row * along + 5 * column * across))
        for row in np.linspace(0, 9000, 11)
        for column in (0, 20, 40)
    ]
    write("in.tif", speckle((9000, 40), 4), gcps=points, crs="EPSG:32631")
    assert cli("info", "in.tif")["bands"][0]["pixel_size_m"] == pytest.approx([10, 5], rel=2e-3)


@pytest.mark.parametrize("inputs", ["rtc", "rtc/*.tif"])
def test_what_lies_beside_terrain_corrected_backscatter_is_no_scene(cli, in_process, inputs):
    Path("rtc").mkdir()
    others = "dem", "inc_map", "ls_map", "area", "mask_F02DAR", "localIncidenceAngle", "ANGLE"
    for name in (*(f"S1A_RTC30_{end}" for end in ("VV", "VH", *others)), "bay_area", "bay_north"):
        write(f"rtc/{name}.tif", speckle((40, 40), 4))
    said = cli.attempt("despeckle", inputs, "--out-dir", "out", "-v").err
    assert "4 done, 0 up to date, 0 failed, 7 skipped" in said and "warning" not in said
