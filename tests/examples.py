"""The files that the README's and the guides' commands name, all generated.

python -m tests.examples FOLDER
"""

import json
import sys
from pathlib import Path

import numpy as np
from rasterio import Affine
from scipy import ndimage

import specklekit as sk
from specklekit.io.terrain.geoid import egm96
from specklekit.methods.geocoding.ellipsoid import earth_fixed
from tests.io.products.sentinel1 import building
from tests.support import read, write

GRD, SLC = "S1A_IW_GRDH_1SDV_….zip", "S1A_IW_SLC_….zip"
_NEAR, _STEP, _RADIUS, _TURNING = (
    850e3,
    6.0,
    7.07e6,
    5000 / 6.37e6,
)  # slant metres; radians a second
_AXES = 6378137.0, 6356752.314245


def hills(lon, lat):
    return 500 + 110 * np.sin(190 * lon + 70 * lat) * np.sin(230 * lat) + 12 * np.sin(700 * lon)


def _orbit(lines):
    """Return the radar's place. It flies north along the prime meridian."""
    angle = 0.8 + _TURNING * building.LINE_S * np.asarray(lines, float)
    return _RADIUS * np.stack([np.cos(angle), 0 * angle, np.sin(angle)], axis=-1)


def _seen(lines, pixels, height):
    """Return the longitude and latitude of pixels, by halving the radar's look angle."""
    radar, slant = _orbit(lines), (_NEAR + _STEP * np.asarray(pixels))[..., None]
    low, high = np.broadcast_arrays(0.3, 0.9, slant + radar[..., :1])[:2]
    for _ in range(32):
        look = (low + high) / 2
        x, y, z = np.moveaxis(
            radar * (1 - slant * np.cos(look) / _RADIUS) + slant * np.sin(look) * [0, 1, 0], -1, 0
        )
        lon, lat = np.degrees(
            [np.arctan2(y, x), np.arctan2(z * (_AXES[0] / _AXES[1]) ** 2, np.hypot(x, y))]
        )
        above = np.sqrt(x * x + y * y + z * z) > np.linalg.norm(
            earth_fixed(lon, lat, height(lon, lat)), axis=-1
        )
        low, high = np.where(above[..., None], low, look), np.where(above[..., None], look, high)
    return lon, lat


def _give_orbit(annotation):
    states = [
        {"time": building.time_of(line), "position": dict(zip("xyz", _orbit(line), strict=True))}
        | {"velocity": {"x": 0, "y": 0, "z": building.SPEED}}
        for line in range(-30_000, 35_000, 5000)
    ]
    annotation["generalAnnotation"]["orbitList"] = {"orbit": states}
    records = [
        {"azimuthTime": building.time_of(line), "sr0": _NEAR, "srgrCoefficients": f"0 {10 / _STEP}"}
        for line in (-500, 2000)
    ]
    annotation["coordinateConversion"] = {
        "coordinateConversionList": {"coordinateConversion": records}
    }
    for point in annotation["geolocationGrid"]["geolocationGridPointList"]["geolocationGridPoint"]:
        lon, lat = _seen(point["line"], point["pixel"], lambda *_: 550.0)
        point |= {"longitude": float(lon), "latitude": float(lat), "height": 550.0}
        point["slantRangeTime"] = 2 * (_NEAR + _STEP * point["pixel"]) / 299_792_458
        point["azimuthTime"] = building.time_of(
            point["line"] + _STEP * (point["pixel"] - 100) / 299_792_458 / building.LINE_S
        )


def farmland(folder, side=200, dates=2, contrast=1):
    """Write zips of fields on hills as the radar sees them, their DEM, and a farm's outline."""
    folder = Path(folder)
    geoid = egm96()
    undulation = float(np.mean(geoid(*_seen(np.zeros(2), np.zeros(2), hills))))
    lon, lat = _seen(*np.indices((side, side)), lambda *place: hills(*place) + undulation)
    along = np.linalg.norm(np.gradient(earth_fixed(lon, lat, hills(lon, lat)), axis=1), axis=-1)
    lit = np.sqrt(np.maximum(along**2 - _STEP**2, 0.1)) / _STEP
    simulation = sk.Simulate(
        kind="land", size=(side + 60, side + 60), dates=dates, truth=folder / "ground.tif"
    )
    sk.run(simulation, None, folder / "speckled.tif")
    (folder / "zips").mkdir()
    for number, ground in enumerate(read(folder / "ground.tif", None)):
        places = (lat.max() - lat) * 11_120 + 10, (lon - lon.min()) * 7_750 + 10
        seen = lit * ndimage.map_coordinates(ground**contrast, places, order=1, mode="mirror")
        images = {
            name: (
                level
                * np.sqrt(
                    seen * np.random.default_rng([number, level]).gamma(4.4, 1 / 4.4, seen.shape)
                )
            )
            .clip(1)
            .astype("u2")
            for name, level in (("VV", 400), ("VH", 180))
        }
        building.write_zip(
            folder / f"zips/S1A_{number}.zip", building.grd(images, amend=_give_orbit)
        )
    (folder / GRD).write_bytes((folder / "zips/S1A_0.zip").read_bytes())
    grid = Affine(3e-4, 0, lon.mean() - 0.18, 0, -3e-4, lat.mean() + 0.15)
    rows, columns = np.indices((1000, 1200)) + 0.5
    write(folder / "dem.tif", hills(*grid @ (columns, rows)), crs="EPSG:4326", transform=grid)
    corners = (
        np.array([[8, 14], [5, 62], [16, 92], [70, 94], [94, 70], [91, 9], [8, 14]]) * side // 100
    )
    ring = np.transpose([lon[tuple(corners.T)], lat[tuple(corners.T)]]).tolist()
    (folder / "farm.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))


def make(folder):
    """Write them all."""
    from validation import side_scan

    farmland(folder := Path(folder))
    building.write_zip(
        folder / SLC, building.tops(building.tops_speckle, polarisations=("VV", "VH"))
    )
    for name in ("dates", "scenes", "survey"):
        (folder / name).mkdir()
    place = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}
    for number, date in enumerate(read(folder / "speckled.tif", None), 1):
        write(folder / f"dates/2024-05-0{number}.tif", date, **place)
    write(folder / "scene.tif", date, **place)
    sk.run(sk.Simulate(kind="sea", size=(320, 320), looks=4), None, folder / "plain.tif")
    for name in ("sea.tif", "scenes/sea.tif"):
        write(folder / name, read(folder / "plain.tif"), **place)
    sk.run(sk.Simulate(kind="complex", size=(128, 128)), None, folder / "slc.tif")
    for bearing in (0, 90):
        side_scan.write(folder / f"survey/{bearing}.xtf", side_scan.Run(bearing, pings=100, crab=0))


if __name__ == "__main__":
    make(sys.argv[1])
