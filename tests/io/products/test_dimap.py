import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio

from specklekit.io.products import product_files
from tests.commands import SHAPE, assert_close, each, scene, wedge
from tests.image.few import FEW
from tests.image.test_joined_bands import SLC
from tests.io.products.opened import opened, pixels, survives_damage
from tests.support import read, real_image, write

HEADER = (
    "ENVI\nsamples = {1}\nlines = {0}\nbands = 1\ndata type = 4\ninterleave = bsq\nbyte order = 1\n"
)
PAIR = {"i_IW1_VV": (SLC.real, "real"), "q_IW1_VV": (SLC.imag, "imaginary")}


def elements(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def dimap(bands, tie_points=None, **details):
    """Write in.dim as SNAP lays it out. A band whose values are None is virtual."""
    Path("in.data/tie_point_grids").mkdir(parents=True, exist_ok=True)
    files = grids = infos = ""

    def store(name, values):
        np.asarray(values).astype(">f4").tofile(f"in.data/{name}.img")
        Path(f"in.data/{name}.hdr").write_text(HEADER.format(*np.shape(values)))
        return f'href="in.data/{name}.hdr" />'

    for index, (name, (values, unit)) in enumerate(bands.items()):
        info = {"BAND_INDEX": index, "BAND_NAME": name, "PHYSICAL_UNIT": unit}
        info |= {"NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": 0.0, **details}
        if values is None:
            info["VIRTUAL_BAND"] = "true"
        else:
            info |= {"BAND_RASTER_HEIGHT": len(values), "BAND_RASTER_WIDTH": values.shape[1]}
            link = f"<DATA_FILE_PATH {store(name, values)}{elements(BAND_INDEX=index)}"
            files += elements(Data_File=link)
        infos += elements(Spectral_Band_Info=elements(**info))
    for index, (name, values) in enumerate((tie_points or {}).items()):
        link = f"<TIE_POINT_GRID_FILE_PATH {store(f'tie_point_grids/{name}', values)}"
        files += elements(Tie_Point_Grid_File=link + elements(TIE_POINT_GRID_INDEX=index))
        layout = elements(NCOLS=2, NROWS=2, OFFSET_X=0.5, OFFSET_Y=0.5, STEP_X=262, STEP_Y=210)
        layout += elements(TIE_POINT_GRID_INDEX=index, TIE_POINT_GRID_NAME=name)
        grids += elements(Tie_Point_Grid_Info=layout)
    body = elements(Data_Access=files, Tie_Point_Grids=grids, Image_Interpretation=infos)
    Path("in.dim").write_text(elements(Dimap_Document=body + elements(Dataset_Sources="")))
    return "in.dim"


def edited(old, new):
    text = Path(dimap(PAIR)).read_text()
    assert old in text
    Path("in.dim").write_text(text.replace(old, new))
    return "in.dim"


def test_a_real_covariance_stack_zipped_or_not(cli):
    archive = real_image("missions/dimap/covariance_stack.zip")
    with zipfile.ZipFile(archive) as zipped:
        zipped.extractall()
    names = ("C11", "C12_real", "C12_imag", "C22")
    stored = np.array([read(f"slc.data/{name}.img") for name in names])
    for path in (archive, "slc.dim"):
        with opened(path) as source, rasterio.open("slc.data/C11.img") as envi:
            assert [matrix.kind for matrix in source.matrices] == ["C2"]
            assert (source.grid.crs, source.tags["MISSION"]) == ("EPSG:4326", "SENTINEL-1A")
            assert source.tags["ACQUISITION_START_TIME"] == "2018-12-02T06:54:06.200153Z"
            # SNAP's ENVI headers give the width of a pixel for its height too.
            wanted = [*envi.transform[:4], -0.009816315410919376, envi.transform.f]
            assert source.grid.transform[:6] == pytest.approx(wanted)
        np.testing.assert_array_equal(pixels(path), np.where(stored[0] == 0, np.nan, stored))
    assert len(product_files("slc.dim")) == 9


@each(FEW)
def test_each_kind_of_command_reads_a_pair_as_the_complex_image(cli, command):
    image = np.round(SLC / 4)  # many a part is zero, which is also the mark for missing
    wanted = command.run(cli, write("in.tif", image, nodata=0))
    bands = {"i_VV": (image.real, "real"), "q_VV": (image.imag, "imaginary")}
    assert_close(command.run(cli, dimap(bands | {"Intensity_VV": (None, "intensity")})), wanted)


def test_units_scaling_and_tie_points(cli):
    bands = {
        "Sigma0_VV_db": (scene() + 30, "intensity_db"),
        "Amplitude_VH": (scene(), "amplitude"),
        "projectedLocalIncidenceAngle": (scene(), "deg"),
    }
    tie_points = {"latitude": [[45, 45], [44, 44]], "longitude": [[7, 8], [7, 8]]}
    with opened(dimap(bands, tie_points, SCALING_FACTOR=2, SCALING_OFFSET=1)) as source:
        assert [band.scale for band in source.radar_bands] == ["db", "amplitude"]
        points = [(p.row, p.col, p.x, p.y) for p in source.grid.gcps]
    assert points[1:3] == [(0.5, 262.5, 8, 45), (210.5, 0.5, 7, 44)]
    assert_close(pixels("in.dim", polarisation="VH")[0], 2 * scene() + 1)
    dimap({"Sigma0_VV": (np.log10(scene()), "intensity")}, LOG10_SCALED="true")
    assert_close(pixels("in.dim")[0], scene())


def test_swaths_of_different_sizes_are_chosen(cli):
    dimap(PAIR | {name.replace("1", "2"): (v[:99], unit) for name, (v, unit) in PAIR.items()})
    assert "--swath IW1 or IW2" in cli.fails(1, "info", "in.dim")
    assert_close(pixels("in.dim", swath="IW2")[0], np.where(wedge(), np.nan, abs(SLC) ** 2)[:99])


def test_a_product_never_leads_outside_itself(cli, tmp_path_factory):
    outside = Path(write(tmp_path_factory.mktemp("away") / "a.img", scene(), driver="ENVI"))
    header = outside.with_suffix(".hdr")
    for name in (header, f"in.data/../{os.path.relpath(header)}", "/vsizip/a.data/b.hdr"):
        message = cli.fails(1, "info", edited("in.data/i_IW1_VV.hdr", str(name)))
        assert "no ENVI file in its .data folder" in message
    dimap(PAIR)
    Path("in.data/i_IW1_VV.img").unlink()
    Path("in.data/i_IW1_VV.img").symlink_to(outside)
    assert "no ENVI file in its .data folder" in cli.fails(1, "info", "in.dim")


def test_faults_are_named(cli):
    assert "not the real band of 99 ×" in cli.fails(1, "info", edited(f">{SHAPE[0]}<", ">99<"))
    assert "no radar image" in cli.fails(1, "info", edited("_IW1_VV<", "_ifg_VV<"))
    assert "well-formed" in cli.fails(1, "info", edited("</Data_Access>", ""))
    dimap(PAIR)
    assert "also an input" in cli.fails(2, "info", "in.dim", "--report", "in.data/q_IW1_VV.hdr")
    os.truncate("in.data/q_IW1_VV.img", 100_000)
    assert "q_IW1_VV.img: is truncated" in cli.fails(1, "info", "in.dim")
    Path("in.data/q_IW1_VV.img").unlink()
    assert "q_IW1_VV.img is missing" in cli.fails(1, "info", "in.dim")


@pytest.mark.parametrize("name", ["in.dim", "in.data/a.hdr"])
def test_damage_gives_an_error_or_the_right_pixels(cli, name):
    grids = {"latitude": [[45, 45], [44, 44]], "longitude": [[7, 8], [7, 8]]}
    dimap({"a": (scene()[:8, :8], "intensity")}, grids)
    survives_damage(cli, name, (0, Path(name).stat().st_size), read="in.dim")


def test_decibels_of_amplitude_are_half_of_the_usual_ones(cli):
    dimap({"Amplitude_VV_db": (5 * np.log10(scene()), "amplitude_db")})
    np.testing.assert_allclose(pixels("in.dim", "intensity")[0], scene(), rtol=1e-5)


def test_a_valid_pixel_expression_is_applied_or_named(cli):
    dimap({"a": (scene(), "intensity")}, VALID_MASK_TERM="(a &gt; 0.5) &amp;&amp; a &lt;= 2e0")
    np.testing.assert_array_equal(np.isnan(pixels("in.dim")[0]), abs(scene() - 1.25) > 0.75)
    dimap({"a": (scene().clip(1), "intensity")}, VALID_MASK_TERM="!nan(a) and fneq(a.raw, 1.0)")
    np.testing.assert_array_equal(np.isnan(pixels("in.dim")[0]), scene() <= 1)
    dimap({"a": (scene(), "intensity")}, VALID_MASK_TERM="!land")
    assert "(!land) is not applied" in cli("info", "in.dim")["warnings"][0]


def test_a_filtered_band_is_left_out_and_a_polar_grid_goes_by_its_code(cli):
    dimap({"a": (scene(), "intensity"), "a_median": (None, "intensity")})
    system = 'PROJCS["NSIDC", AXIS["Easting", "South along 45 deg East"], AUTHORITY["EPSG","3413"]]'
    place = elements(
        Coordinate_Reference_System=elements(WKT=system),
        Geoposition=elements(IMAGE_TO_MODEL_TRANSFORM="40,0,0,-40,5e5,-1e6"),
    )
    text = Path("in.dim").read_text().replace("<Data_Access>", f"{place}<Data_Access>")
    filtered = elements(Filter_Band_Info=elements(FILTER_SOURCE="a"))
    Path("in.dim").write_text(text.replace(elements(VIRTUAL_BAND="true"), filtered))
    [band] = cli("info", "in.dim")["bands"]
    assert band["georeferencing"] == "transform, EPSG:3413"
