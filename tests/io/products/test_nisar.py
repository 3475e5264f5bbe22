import os

import h5py
import numpy as np
import pytest
import rasterio
from affine import Affine

from tests.commands import SHAPE, assert_close, each, wedge
from tests.image.few import FEW
from tests.image.test_joined_bands import SLC, covariance
from tests.io.products.opened import opened, pixels, survives_damage
from tests.support import read, real_image, write

ROWS, COLUMNS = np.indices(SHAPE)
TIMES, RANGES = 100 + ROWS[:, 0] / 1500, 8e5 + 6.0 * COLUMNS[0]
Y, X = 4e6 - 5 - 10.0 * ROWS[:, 0], 5e5 + 10 + 20.0 * COLUMNS[0]
TABLE = 2 + ROWS / 210 + 2 * COLUMNS / 262
MAP = {"xCoordinates": X, "yCoordinates": Y, "projection": np.uint32(32611)}
PLACE = ("EPSG:32611", Affine(20, 0, 5e5, 0, -10, 4e6))


def product(path, kind, **groups):
    """Write groups of datasets; a double underscore in a group's name is a slash."""
    with h5py.File(path, "w") as file:
        for group, datasets in groups.items():
            for name, values in datasets.items():
                file[f"science/LSAR/{kind}/{group.replace('__', '/')}/{name}"] = values
    return path


def rslc(path, image=SLC, **changes):
    height, width = image.shape
    ends = {"zeroDopplerTime": TIMES[[0, -1]], "slantRange": RANGES[[0, -1]]}
    heights = np.array([-500.0, 500])[:, None, None]
    spacings = {"sceneCenterAlongTrackSpacing": 5.0, "sceneCenterGroundRangeSpacing": 9.0}
    layers = {"HH": image.astype("c8"), "slantRange": RANGES[:width], **spacings} | changes
    return product(
        path,
        "RSLC",
        swaths={"zeroDopplerTime": TIMES[:height]},
        swaths__frequencyA=layers,
        swaths__frequencyB={"VV": image[:, ::2].astype("c8"), "slantRange": RANGES[:width:2]},
        metadata__calibrationInformation__geometry={"sigma0": [[2, 4], [3, 5]], **ends},
        metadata__geolocationGrid={
            "coordinateX": np.array([[10, 10.03], [10, 10.03]]) + heights / 1e5,
            "coordinateY": np.array([[45, 45], [45.01, 45.01]]) + 0 * heights,
            "heightAboveEllipsoid": heights.ravel(),
            "epsg": 4326,
            **ends,
        },
    )


def test_real_products_have_their_known_power(cli):
    path = real_image("missions/nisar/alos_rio_branco_rslc.h5")
    report = cli("multilook", path, "out.tif", "--spatial", "2x2")
    with rasterio.open("out.tif") as out:
        assert out.descriptions == ("HH", "HV", "VH", "VV")
    assert "not calibrated" in report["warnings"][0]  # its tables are all 1
    (power,) = pixels(path, polarisation="HH")
    assert power.mean() == pytest.approx(334118, rel=1e-5)
    assert np.unravel_index(power.argmax(), power.shape) == (50, 25)
    (power,) = pixels(real_image("missions/nisar/uavsar_san_andreas_slc.h5"))
    assert power.mean() == pytest.approx(0.75703, rel=1e-5)


@each(FEW)
def test_each_kind_of_command_reads_the_calibrated_image(cli, command):
    with opened(rslc("in.h5")) as source:
        gcps = {"gcps": source.grid.gcps, "crs": source.grid.crs}
    wanted = command.run(cli, write("in.tif", SLC / TABLE, **gcps), "--pixel-size", 5, 9)
    assert_close(command.run(cli, "in.h5"), wanted, 1e-3)


def test_an_rslc_has_control_points_valid_samples_and_two_frequencies(cli):
    spans = {
        f"validSamplesSubSwath{n}": [span] * 211 for n, span in ((1, (5, 99)), (2, (110, 263)))
    }
    with opened(rslc("in.h5", **spans)) as source:
        last = source.grid.gcps[-1]
    assert (last.row, last.col, last.x, last.y) == pytest.approx((210.5, 262.5, 10.03, 45.01))
    gaps = wedge() | (COLUMNS < 5) | ((COLUMNS >= 99) & (COLUMNS < 110))
    np.testing.assert_array_equal(np.isnan(pixels("in.h5")[0]), gaps)
    wanted = np.where(wedge(), np.nan, abs(SLC / TABLE) ** 2)[:, ::2]
    assert_close(pixels("in.h5", swath="B")[0], wanted)
    assert "--swath A or B" in cli.fails(1, "info", "in.h5", "--swath", "C")


def test_a_gslc_is_placed_and_calibrated(cli):
    table = np.full((3, 3), np.nan)  # blank beyond the swath
    table[:2, :2] = [[2, 4], [3, 5]]
    knots = {"yCoordinates": [*Y[[0, -1]], 0], "xCoordinates": [*X[[0, -1]], 9e5]}
    product(
        "in.h5",
        "GSLC",
        grids__frequencyA={"HV": np.where(wedge(), np.nan, SLC).astype("c8"), **MAP},
        metadata__calibrationInformation__geometry={"sigma0": table, **knots},
    )
    cli("multilook", "in.h5", "out.tif", "--spatial", "1x1")
    assert_close(read("out.tif"), np.where(wedge(), np.nan, abs(SLC / TABLE) ** 2))
    with rasterio.open("out.tif") as out:
        assert (out.crs, out.transform, out.descriptions) == (*PLACE, ("Sigma0_HV",))


@pytest.mark.parametrize(("calibration", "factor"), [(None, 1), ("sigma0", 1 / TABLE)])
def test_a_gcov_is_a_matrix(tmp_path, calibration, factor):
    elements = np.array(list(covariance(2).values()), np.float32)
    c11, real, imaginary, c22 = elements
    mask = np.select([ROWS > 200, COLUMNS == 150], [255, 0], 2).astype("u1")
    layers = {"HHHH": c11, "HHHV": real + 1j * imaginary, "HVHV": c22, "mask": mask, **MAP}
    layers |= {"rtcGammaToSigmaFactor": 1 / TABLE, "numberOfLooks": TABLE}
    path = product(tmp_path / "in.h5", "GCOV", grids__frequencyA=layers)
    with opened(path, calibrate=calibration) as source:
        assert [matrix.kind for matrix in source.matrices] == ["C2"]
        assert (source.grid.crs, source.grid.transform) == PLACE
        assert source.bands[0].description == f"{(calibration or 'gamma0').capitalize()}_HHHH"
    wanted = np.where(wedge() | (mask != 2), np.nan, elements * factor)
    assert_close(pixels(path, calibrate=calibration), wanted)
    assert_close(pixels(path, calibrate=calibration, polarisation="HV"), wanted[3:])


def test_a_product_never_leads_to_another_file(cli):
    with h5py.File("other.h5", "w") as file:
        file["image"] = SLC.astype("c8")
    away = h5py.ExternalLink("other.h5", "image")
    for changes in ({"HH": away}, {"away": away, "HH": h5py.SoftLink("away")}):
        assert "another file" in cli.fails(1, "info", rslc("in.h5", **changes))
    with h5py.File(rslc("in.h5"), "r+") as file:
        group = file["science/LSAR/RSLC/swaths/frequencyA"]
        group.create_dataset("HV", SHAPE, "c8", external=[("other.h5", 0, 8 * SLC.size)])
    assert "another file" in cli.fails(1, "info", "in.h5")


def test_faults_are_named(cli):
    for changes, cause in (
        ({"HV": SLC[:9].astype("c8")}, "HV does not have the size"),
        ({"HV": abs(SLC)}, "HV is not complex"),
        ({"HH": "text"}, "HH is no image"),
        ({"slantRange": RANGES[:9]}, "slantRange does not hold 263"),
    ):
        assert cause in cli.fails(1, "info", rslc("in.h5", **changes))
    os.truncate(rslc("in.h5"), 300_000)
    assert "truncated" in cli.fails(1, "info", "in.h5")


def test_damage_gives_an_error_or_the_right_pixels(cli):
    values = []

    def note(_, item):
        if isinstance(item, h5py.Dataset):
            values.append((start := item.id.get_offset(), start + item.nbytes))

    with h5py.File(rslc("in.h5", SLC[:8, -8:])) as file:
        file.visititems(note)
    survives_damage(cli, "in.h5", (0, 12_000), unprotected=values)


def test_each_polarisation_keeps_only_what_is_fully_focused(cli):
    flags = np.where(ROWS < 50, 256, 256 + 512).astype("u2")
    layers = {"HHHH": TABLE, "HVHV": TABLE, "inputDataExceptionMask": flags, **MAP}
    convention = {"rtc/outputBackscatterNormalizationConvention": "sigma0"}
    groups = {
        "grids__frequencyA": layers,
        "metadata__processingInformation__parameters": convention,
    }
    found = pixels(product("in.h5", "GCOV", **groups))
    assert not np.isnan(found[0]).any() and (np.isnan(found[1]) == (ROWS < 50)).all()
    assert cli("calibrate", "in.h5", "out.tif")["parameters"]["calibrate"] == "sigma0"


@pytest.mark.parametrize(("dtype", "focused"), [("u1", 0), ("u2", 256)])
def test_a_slip_of_samples_is_warned_of_where_it_lies(cli, dtype, focused):
    flags = (np.select([ROWS < 9, ROWS > 200], [255, 2]) + focused).astype(dtype)
    layers = {"HHHH": abs(SLC) ** 2, "inputDataExceptionMask": flags, **MAP}
    product("in.h5", "GCOV", grids__frequencyA=layers)
    assert "slip" in cli("calibrate", "in.h5", "out.tif")["warnings"][0]
    assert cli("calibrate", "in.h5", "out.tif", "--region", 0, 0, 100, 100)["warnings"] == []


def test_tables_of_ones_and_blanks_are_placeholders(cli):
    table = np.array([[np.nan, 1], [1, 1]])
    ends = {"xCoordinates": X[[0, -1]], "yCoordinates": Y[[0, -1]], "sigma0": table, "beta0": table}
    layers = {"HH": SLC.astype("c8"), **MAP}
    product(
        "in.h5", "GSLC", grids__frequencyA=layers, metadata__calibrationInformation__geometry=ends
    )
    assert cli("calibrate", "in.h5", "out.tif")["parameters"]["calibrate"] == "none"


def with_cube(**arrays):
    with h5py.File(rslc("in.h5"), "r+") as file:
        cube = file["science/LSAR/RSLC/metadata/geolocationGrid"]
        for name, values in arrays.items():
            del cube[name]
            cube[name] = values
    return "in.h5"


def test_ground_spacing_follows_the_cube_across_the_swath_and_the_date_line(cli):
    along = np.linspace(0, 1, 9)  # the ground's steps shrink from 1.2 to 0.8 of the middle one
    east = (179.99 + 0.03 * (1.2 * along - 0.2 * along**2) + 180) % 360 - 180
    x, y = (np.broadcast_to(a, (2, 2, 9)) for a in (east, [[45], [45.01]]))
    with_cube(coordinateX=x, coordinateY=y, slantRange=np.linspace(RANGES[0], RANGES[-1], 9))
    band = cli("info", "in.h5", "--region", 0, 50, 100, 32)["bands"][0]
    assert band["pixel_size_m"] == pytest.approx([5, 9 * 1.1], rel=0.03)
    cli("calibrate", "in.h5", "out.tif")
    with rasterio.open("out.tif") as result:
        assert np.ptp([point.x for point in result.gcps[0]]) == pytest.approx(0.03)


def test_a_cube_that_states_one_time_twice_costs_only_the_georeferencing(cli):
    said = cli("calibrate", with_cube(zeroDopplerTime=[100.0, 100.0]), "out.tif")["warnings"]
    assert len(said) == 1 and "is not georeferenced" in said[0]
