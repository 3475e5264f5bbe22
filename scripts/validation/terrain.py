"""Geocoding and flattening against closed forms, against sarsen and isce3, and on real pixels.

Usage: scripts/validate terrain
"""

import csv
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from scipy import ndimage

import specklekit as sk
from specklekit.image.geolocation import WGS84, transformed
from specklekit.image.projections import RangeDoppler, projection_of
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.archive import open_contents
from specklekit.io.products.sentinel1.bursts import burst_timings
from specklekit.io.terrain.geoid import egm96
from specklekit.jobs.inputs import open_source
from specklekit.methods.geocoding.ellipsoid import earth_fixed, vertical

ALPS = "terrain/iw_grd_2021_alps_constant.zip"
AZORES = "missions/sentinel1/iw_slc_2022_azores_placed.zip"
SHIPS = "missions/sentinel1/iw_grd_2022_ships_placed.zip"
#: Each table of points, with its product and the swath to read.
POINTS = {
    "iw_grd_2021_alps_constant": (ALPS, None),
    "iw_grd_2022_ships_placed": (SHIPS, None),
    "ew_grd_2022_aws_layout": ("missions/sentinel1/ew_grd_2022_aws_layout.zip", None),
    "iw_slc_2022_azores_placed": (AZORES, "iw3"),
    "iw_slc_2023_three_swaths_iw1": ("missions/sentinel1/iw_slc_2023_three_swaths.zip", "iw1"),
}
_UTM = rasterio.CRS.from_epsg(32632)
_VALLEY = 636_000.0, 5_193_000.0


def point_errors(data: Path, name: str) -> dict[str, float]:
    """Return the worst errors in pixels and in lines: against sarsen, and against ESA's grid."""
    with (data / f"terrain/truth/{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    truth = {k: np.array([float(r[k] or "nan") for r in rows]) for k in rows[0] if k != "kind"}
    product, swath = POINTS[name]
    with open_source(sk.Info(swath=swath), str(data / product), 1) as source:
        projection = projection_of(source.grid)
        assert isinstance(projection, RangeDoppler)
        shift = 0.0
        if "burst" in truth:  # the tables count the rows of the TIFF, in which bursts overlap
            contents = open_contents(data / product, name)
            stem = min(
                Path(f).stem for f in contents.sizes if f.startswith(f"annotation/s1a-{swath}")
            )
            bursts = burst_timings(Annotation(contents, stem))
            shift = np.array([bursts[int(b)].line - bursts[int(b)].start for b in truth["burst"]])
    times, ranges = projection.coordinates(truth["lon"], truth["lat"], truth["h_ellipsoid"])
    lines, pixels = np.subtract(projection.pixels(times, ranges), 0.5)
    return {
        "pixel": abs(pixels - truth.get("pixel_blended_sarsen", truth.get("pixel"))).max(),
        "line": abs(times / projection.sensor.line_interval + shift - truth["line_plain"]).max(),
        "line_esa": np.nanmax(abs(lines + shift - truth["line_esa"])),
    }


def model_terrain(
    data: Path, folder: Path, shape: Callable[[np.ndarray, np.ndarray], np.ndarray], **options
) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
    """Map heights given by metres away from the radar and along its track, under the Alpine GRD.

    Returns the incidence at the middle, each pixel's metres away, and the layers and the image.
    """
    with open_source(sk.Info(), str(data / ALPS), 1) as source:
        orbit = source.grid.sensor.orbit
    steps = np.array([[0, 1, 0], [0, 0, 1]]) + np.c_[[*_VALLEY]]
    lon, lat = transformed(_UTM, WGS84, *steps)
    points = earth_fixed(lon, lat, 2000.0)
    ray, up = orbit.sight(points[:1])[1][0], vertical(lon[0], lat[0])
    incidence = float(np.arccos(-ray @ up / np.linalg.norm(ray)))
    east, north = (points[1:] - points[0]) @ (ray - (ray @ up) * up)
    east, north = np.array([east, north]) / np.hypot(east, north)

    def offsets(side: int) -> tuple[np.ndarray, np.ndarray, Affine]:
        y, x = 10.0 * (np.indices((side, side)) + 0.5 - side / 2)
        place = Affine(10, 0, _VALLEY[0] - 5 * side, 0, -10, _VALLEY[1] + 5 * side)
        return x * east - y * north, x * north + y * east, place

    for name, side in (("dem", 400), ("like", 160)):
        away, along, place = offsets(side)
        layout = {"height": side, "width": side, "count": 1, "dtype": "float32"}
        with rasterio.open(
            folder / f"{name}.tif", "w", crs=_UTM, transform=place, **layout
        ) as file:
            file.write(2000 + shape(away, along), 1)
    files = {name: folder / f"{name}.tif" for name in ("dem", "like", "layers")}
    stage = sk.Geocode(
        polarisation="VV", calibrate="none", dem_heights="ellipsoid", **files, **options
    )
    sk.run(stage, data / ALPS, folder / "map.tif")
    return incidence, away, _bands(files["layers"]) | {"image": _bands(folder / "map.tif")["VV"]}


def _bands(path: Path) -> dict[str, np.ndarray]:
    with rasterio.open(path) as file:
        return dict(zip(file.descriptions, file.read(), strict=True))


def oetztal(data: Path, folder: Path, dem: str = "ellipsoidal", **options) -> dict[str, float]:
    """Compare the lit area and the masks with isce3's, two pixels clear of its mask."""
    truth = data / "terrain/truth/oetztal_area_isce3.tif"
    if dem == "ellipsoidal":
        dem, options["dem_heights"] = "oetztal_utm32_30m_ellipsoidal.tif", "ellipsoid"
    options |= {"dem": data / "terrain" / dem, "like": truth, "layers": folder / "layers.tif"}
    sk.run(
        sk.Geocode(polarisation="VV", calibrate="none", **options), data / ALPS, folder / "a.tif"
    )
    ours = _bands(folder / "layers.tif")
    with rasterio.open(truth) as file:
        area, mask = file.read()
    clear = ~ndimage.binary_dilation(mask != 0, iterations=2) & (area > 0)
    errors = abs(10 * np.log10(np.maximum(ours["area"][clear], 1e-9) / area[clear]))
    own, theirs = (np.nan_to_num(m).astype(int) for m in (ours["mask"], mask))
    found = {n: (own & b)[theirs & b > 0].mean() / b for n, b in (("shadow", 1), ("layover", 2))}
    return {"median": np.median(errors), "95%": np.percentile(errors, 95), **found}


def terceira(data: Path, folder: Path) -> dict[str, float]:
    """Return the dB between facing and averted slopes, and how far the image lies off the DEM."""
    common = {"dem": data / "terrain/N38W028.SRTMGL3.hgt.zip", "bbox": (-27.3, 38.62, -27.15, 38.7)}
    common |= {"spacing": 40, "calibrate": "none", "polarisation": "VV"}
    images = []
    for flatten in (False, True):
        stage = sk.Geocode(flatten=flatten, layers=folder / "layers.tif", **common)
        sk.run(stage, data / AZORES, folder / "map.tif")
        (image,) = _bands(folder / "map.tif").values()
        images.append(10 * np.log10(np.where(image > 0, image, np.nan)))
    layers = _bands(folder / "layers.tif")
    with rasterio.open(folder / "map.tif") as map, rasterio.open(common["dem"]) as dem:
        heights = np.zeros(map.shape, np.float32)
        where = {"dst_transform": map.transform, "dst_crs": map.crs}
        rasterio.warp.reproject(rasterio.band(dem, 1), heights, resampling=1, **where)
    seen = np.isfinite(images[1]) & (layers["mask"] == 0)
    land, area = seen & (heights > 10), 10 * np.log10(np.maximum(layers["area"], 1e-3))
    low, high = np.percentile(area[land], [10, 90])
    gaps = [i[land & (area > high)].mean() - i[land & (area < low)].mean() for i in images]
    inner = ndimage.binary_erosion(np.isfinite(images[0]), iterations=4)

    def offset(pattern: np.ndarray, where: np.ndarray) -> float:
        moves = np.array(list(np.ndindex(7, 7))) - 3
        scores = [
            np.corrcoef(np.roll(images[0], move, (0, 1))[where], pattern[where])[0, 1]
            for move in moves
        ]
        return 40 * float(np.hypot(*moves[np.argmax(scores)]))

    return {
        "gap_before": gaps[0],
        "gap_after": gaps[1],
        "correlation": np.corrcoef(images[0][land], area[land])[0, 1],
        "slopes_off_m": offset(area, inner & land),
        "coast_off_m": offset(heights > 2, inner),
    }


def main(data: Path) -> None:
    def show(name: str, figures: dict[str, float]) -> None:
        print(name, ", ".join(f"{key} {value:.3g}" for key, value in figures.items()))

    for name in POINTS:
        show(name, point_errors(data, name))
    lon, lat, truth = np.loadtxt(data / "terrain/truth/egm96.csv", delimiter=",", skiprows=1).T
    show("geoid", {"metres": abs(egm96()(lon, lat) - truth).max()})
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for away, along in ((-40, 0), (0, 0), (20, 0), (30, 0), (20, 30)):
            a, b = np.tan(np.radians([away, along]))
            theta, _, found = model_terrain(data, folder, lambda x, y, a=a, b=b: a * x + b * y)
            error = 10 * np.log10(found["area"][80, 80] * np.tan(theta - np.radians(away)))
            show(f"plane of {away}° and {along}°", {"dB": error})
        show("Ötztal", oetztal(data, folder))
        show("Ötztal from SRTM", oetztal(data, folder, "srtm_oetztal.tif"))
        show("Terceira", terceira(data, folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
