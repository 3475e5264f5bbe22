"""Land masks, cells that are not sea, and the artefacts of exports."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio import warp
from rasterio.control import GroundControlPoint
from rasterio.enums import Resampling
from scipy import ndimage
from validation import sea

from tests.support import real_image, speckle, write

SHAPE = (256, 512)
ZONE = "EPSG:32660"
TURNED = Affine(9.4, 3.4, 7.12e5, 3.4, -9.4, 5.54e6)  # across the date line
COAST = [(-50, 320), (-50, 900), (400, 900), (400, 320), (-50, 320)]  # rows and columns
LAKE = [(0, 384), (0, 448), (128, 448), (128, 384), (0, 384)]
SHARES = [1, 1, 0.5, 0.5, 1, 1, 0.5, 0]


def on_map(points, crs=ZONE):
    x, y = np.reshape(TURNED[:6], (2, 3)) @ np.c_[np.fliplr(points), np.ones(len(points))].T
    return np.transpose(warp.transform(ZONE, crs, x, y))


def scene(kind):
    image = (1 + 0.4 * np.cos(np.indices(SHAPE)[0] / 2)) * speckle(SHAPE, 4)
    if kind == "mapped":
        return write("in.tif", image, crs=ZONE, transform=TURNED)
    points = [(row, column) for row in (0, 128, 256) for column in (0, 256, 512)]
    places = on_map(points, "EPSG:4326")
    gcps = [GroundControlPoint(*p, *q) for p, q in zip(points, places, strict=True)]
    return write("in.tif", image, crs="EPSG:4326", gcps=gcps)


def geojson(document):
    Path("land.geojson").write_text(json.dumps(document))
    return "land.geojson"


def mask(kind):
    if kind == "lonlat":
        rings = [(on_map(ring, "EPSG:4326") % 360 - [360, 0]).tolist() for ring in (COAST, LAKE)]
        geometry = {"type": "MultiPolygon", "coordinates": [rings]}
        features = [{"type": "Feature", "geometry": g} for g in (geometry, None)]
        return geojson({"type": "FeatureCollection", "features": features})
    if kind == "projected":
        crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32660"}}
        rings = [on_map(ring).tolist() for ring in (COAST, LAKE)]
        return geojson({"type": "Polygon", "coordinates": rings, "crs": crs})
    north_up = Affine(7, 0, 7.11e5, 0, -7, 5.543e6)
    rows, columns = np.indices((1000, 1100)) + 0.5
    a, b, c, d, e, f = (~TURNED)[:6]
    x, y = 7.11e5 + 7 * columns, 5.543e6 - 7 * rows
    column, row = a * x + b * y + c, d * x + e * y + f
    land = (column > 320) & ~((row < 128) & (column > 384) & (column < 448))
    return write("land.tif", land.astype(np.uint8), crs=ZONE, transform=north_up)


def cells(cli, *words):
    cli("waves", *words, "out.geojson")
    return [f["properties"] for f in json.loads(Path("out.geojson").read_text())["features"]]


@pytest.mark.parametrize("image", ["mapped", "gcps"])
@pytest.mark.parametrize("kind", ["lonlat", "projected", "raster"])
def test_a_mask_lies_where_its_coordinates_say(cli, image, kind):
    found = cells(cli, "--cell", 128, "--mask", mask(kind), scene(image))
    assert [cell["valid_share"] for cell in found] == pytest.approx(SHARES, abs=0.03)
    region = ("--region", 0, 256, 256, 256)
    found = cells(cli, "--cell", 128, "--mask", mask(kind), *region, "in.tif")
    assert [cell["valid_share"] for cell in found] == pytest.approx([0.5, 0.5, 0.5, 0], abs=0.03)


def test_a_spectrum_leaves_out_masked_land_within_a_region(cli):
    rows, columns = np.indices(SHAPE)
    write(
        "in.tif", (1 + 0.4 * np.cos(np.where(columns < 320, rows / 2, columns))) * speckle(SHAPE, 4)
    )
    write("land.tif", (columns >= 320).astype(np.uint8))
    options = ("--mask", "land.tif", "--region", 0, 64, 256, 448)
    (peak,) = cli("debias-spectrum", "in.tif", "out.nc", *options)["bands"][0]["peaks"]
    assert peak["wavelength_px"] == pytest.approx(4 * np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, "no polygons"),
        ({"type": "Polygon", "coordinates": [[[5e5, 5e6]] * 4]}, "EPSG:4326"),
        ({"type": "Polygon", "coordinates": [["ab"]]}, "not valid GeoJSON"),
        ({"type": "Polygon", "crs": {"properties": {"name": "land.prj"}}}, "no EPSG code"),
        ([], "not valid GeoJSON"),
    ],
)
def test_a_bad_geojson_is_refused_with_its_cause(cli, document, cause):
    assert cause in cli.fails(1, "waves", scene("mapped"), "out.csv", "--mask", geojson(document))


def test_polygons_need_an_image_with_a_place(cli):
    write("in.tif", speckle(SHAPE, 4))
    assert "no place" in cli.fails(1, "waves", "in.tif", "out.csv", "--mask", mask("lonlat"))


def test_fields_are_flagged_and_a_windy_sea_beside_them_is_not(cli):
    rng = np.random.default_rng(3)
    seeds = rng.uniform(size=(256, 256)) > 0.002
    nearest = ndimage.distance_transform_edt(seeds, return_distances=False, return_indices=True)
    fields = np.exp(0.6 * rng.normal(size=seeds.shape))[tuple(nearest)]
    wind = ndimage.gaussian_filter(rng.normal(size=SHAPE), 30)
    water = sea.simulate("sea", size=SHAPE, looks=4, seed=9)[0] * np.exp(0.3 * wind / wind.std())
    land = fields * sea.simulate("speckle", size=seeds.shape, looks=4, correlation=0.38)[0]
    write("in.tif", np.hstack([water, land]), crs=ZONE, transform=TURNED)
    found = [cell["status"] for cell in cells(cli, "in.tif") if (cell["system"] or 1) == 1]
    assert found == ["waves", "waves", "not homogeneous"]
    no_land = geojson({"type": "FeatureCollection", "features": []})
    assert cells(cli, "--mask", no_land, "in.tif")[-1]["status"] == "no peak"


@pytest.mark.parametrize("cell", [256, 128])
@pytest.mark.parametrize(
    "name", ["complex/s1_iw_azores", "reference/lely_single_look", "products/s1_grd_ships"]
)
def test_real_land_and_ships_have_no_waves(cli, name, cell):
    found = cli("waves", real_image(f"{name}.tif"), "out.csv", "--cell", cell)["bands"][0]
    assert (found["cells_with_waves"], found["peaks"]) == (0, [])
    flagged = found["cells_not_homogeneous"] / found["cells"]
    assert flagged == 0 if "ships" in name else flagged > 0.3


@pytest.mark.parametrize("name", sea.REAL_WAVES)
def test_real_seas_keep_their_waves_and_lose_their_artefacts(cli, name):
    found = cells(cli, real_image(f"sea/{name}.tif"))
    assert {cell["status"] for cell in found} == {"waves"}
    assert min(cell["wavelength_px"] for cell in found) > 0.8 * sea.REAL_WAVES[name][0]


@pytest.mark.parametrize(("method", "factor"), [("nearest", 3), ("bilinear", 2.5), ("nearest", 6)])
def test_an_oversampled_export_gives_the_same_sea_or_a_warning(cli, method, factor):
    image, _ = sea.simulate("sea", size=(256, 256) if factor < 6 else (96, 96), looks=4, seed=8)
    with rasterio.open(write("true.tif", np.sqrt(image))) as true:
        shape = tuple(round(factor * size) for size in image.shape)
        write("in.tif", true.read(1, out_shape=shape, resampling=Resampling[method]))
    looks = cli("info", "in.tif", "--scale", "amplitude")["bands"][0]["looks"]
    for command, output in (("waves", "out.csv"), ("debias-spectrum", "out.nc")):
        report = cli(command, "in.tif", output, "--scale", "amplitude")
        found = report["bands"][0]
        assert found["looks"] == looks
        assert ["gdal_translate" in warning for warning in report["warnings"]] == [True] * (
            factor > 4
        )
        if factor < 4:
            lengths = sorted(peak["wavelength_px"] / factor for peak in found["peaks"])
            assert lengths == pytest.approx([14, 40], rel=0.1)
    if factor < 4:
        same = ("--scale", "amplitude", "--segment", round(found["segment"] / factor))
        wanted = cli("debias-spectrum", "true.tif", "out.nc", *same)["bands"][0]
        assert found["variance"] == pytest.approx(wanted["variance"], rel=0.1)
    if method == "bilinear":
        report = cli("debias-spectrum", "in.tif", "out.nc", "--scale", "amplitude", "--looks", 4)
        assert "omit --looks" in report["warnings"][0]
