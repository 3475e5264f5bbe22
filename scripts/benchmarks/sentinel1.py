"""Time calibration and Lee on a Sentinel-1 GRD zip, against Orfeo ToolBox's two programs.

The product has real annotation and tables, and simulated speckle in one polarisation. Orfeo cannot
read the zip, so it gets the unpacked folder, and unpacking is not timed. It needs 6 GB of disk.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from main import CORES, Bench, Cost, heading, row

DATA = Path(os.environ.get("SPECKLEKIT_DATA", Path(__file__).parents[3] / "shared/data"))
TEMPLATE = DATA / "missions/sentinel1/iw_grd_2022_ships_placed.zip"
HEIGHT, WIDTH = 16_683, 26_316
_ORFEO_GRID = (
    "-outputs.ulx 520005 -outputs.uly 5759995 -outputs.sizex 4000 -outputs.sizey 4000 "
    "-outputs.spacingx 10 -outputs.spacingy -10 -opt.gridspacing 40"
)
PERIOD = 256  # rows that are repeated; deflate cannot see that far, so it gains nothing by it


def make(folder: Path, height: int) -> None:
    """Write the product as a folder and as a zip, with the TIFF laid out like ESA's."""
    import numpy as np
    import rasterio

    with zipfile.ZipFile(TEMPLATE) as template:
        template.extractall(folder, [name for name in template.namelist() if "-vv-" not in name])
    (annotation,) = folder.glob("*/annotation/*.xml")
    annotation.write_text(re.sub("(?<=<numberOfLines>)[0-9]+", str(height), annotation.read_text()))
    (tiff,) = folder.glob("*/measurement/*.tiff")
    with rasterio.open(tiff) as old:
        (gcps, crs), tags = old.gcps, old.tags()
    random = np.random.default_rng(0)
    fields = np.kron(
        10 ** random.normal(4.3, 0.4, (PERIOD // 64, WIDTH // 64 + 1)), np.ones((64, 64))
    )
    values = np.sqrt(fields[:, :WIDTH] * random.gamma(4.4, 1 / 4.4, (PERIOD, WIDTH))).round()
    layout = {"dtype": "uint16", "blockysize": 1, "gcps": gcps, "crs": crs}
    with rasterio.open(tiff, "w", "GTiff", WIDTH, height, 1, **layout) as new:
        new.update_tags(**tags)  # Orfeo tells the mission by them
        for top in range(0, height, PERIOD):
            rows = values[: height - top]
            new.write(rows.astype("uint16"), 1, window=((top, top + len(rows)), (0, WIDTH)))
    for file in sorted(tiff.parents[1].rglob("*-vh-*")):
        twin = file.with_name(file.name.replace("-vh-", "-vv-").replace("-002.", "-001."))
        twin.write_bytes(file.read_bytes().replace(b">VH<", b">VV<"))
    with zipfile.ZipFile(folder / "draft.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for file in sorted(tiff.parents[1].rglob("*.*")):
            new.write(file, file.relative_to(folder))
    (folder / "draft.zip").replace(folder / "product.zip")


def orfeo(bench: Bench, tiff: Path) -> Cost:
    threads = {"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": str(CORES)}
    between = bench.folder / "sigma0.tif"
    calibrate = ["otbcli_SARCalibration", "-in", tiff, "-out", between, "float", "-lut", "sigma"]
    despeckle = ["otbcli_Despeckle", "-in", between, "-out", bench.folder / "out.tif", "float"]
    despeckle += ["-filter", "lee", "-filter.lee.rad", "3", "-filter.lee.nblooks", "4.4"]
    first, second = (bench.time(line, 1, **threads) for line in (calibrate, despeckle))
    between.unlink()
    peak = max(first.mebibytes, second.mebibytes)
    return Cost(first.seconds + second.seconds, peak, first.cpu + second.cpu)


def product_zip(bench: Bench, height: int = HEIGHT) -> Path:
    folder = bench.folder / f"sentinel1-{height}"
    if not (product := folder / "product.zip").exists():
        # In a process of its own, because a child's peak memory counts its parent's.
        subprocess.run([sys.executable, __file__, "--make", folder, f"--rows={height}"], check=True)
        os.sync()
    return product


def sentinel1(bench: Bench, height: int = HEIGHT) -> None:
    folder = (product := product_zip(bench, height)).parent
    columns = "Seconds", "Times as fast as Orfeo", "CPU s", "Peak MiB"
    heading(f"A GRD zip of 2 × {height:,} × {WIDTH:,} pixels, {CORES} cores", "Command", *columns)
    one, other = (orfeo(bench, tiff) for tiff in folder.glob("*/measurement/*.tiff"))
    peer = Cost(one.seconds + other.seconds, one.mebibytes, one.cpu + other.cpu)
    row("Orfeo SARCalibration, then lee", peer.seconds, "", peer.cpu, round(peer.mebibytes))
    lee = "despeckle --method lee"
    for command in (
        lee,
        f"{lee} --region 0 0 {min(height, 1000)} 1000",
        "bkf --denoise",
        "calibrate",
    ):
        name, *options = command.split()
        cost = bench.time(["specklekit", name, "-q", product, bench.folder / "out.tif", *options])
        ratio = peer.seconds / cost.seconds if command == lee else ""
        row(f"`{command}`", cost.seconds, ratio, cost.cpu, round(cost.mebibytes))


def maps(bench: Bench, height: int = HEIGHT) -> None:
    """Time geocoding under hills of 1,500 m. At 40 km, both read the unpacked folder."""
    folder, out = product_zip(bench, height).parent, bench.folder / "out.tif"
    dem = folder / "dem/hills.tif"
    heading(f"Maps at 10 m, {CORES} cores", "Command", "Seconds", "CPU s", "Peak MiB")
    line = ["specklekit", "geocode", "-q", folder / "product.zip", out, "--polarisation", "VH"]
    line += ["--dem", dem, "--flatten"]
    orfeo = ["otbcli_OrthoRectification", "-io.in", next(folder.glob("*/measurement/*vh*"))]
    orfeo += ["-io.out", out, "float", "-elev.dem", dem.parent, "-interpolator", "linear"]
    orfeo += f"-map epsg -map.epsg.code 32631 {_ORFEO_GRID}".split()
    for name, words in {
        "Orfeo OrthoRectification, 40 km": orfeo,
        "`geocode --flatten`, 40 km": [
            *line[:3],
            next(folder.glob("*.SAFE")),
            *line[4:],
            "--like",
            folder / "like.tif",
        ],
        "`geocode --flatten`, 10 km": [*line, "--bbox", "3.5,51.8,3.645,51.89"],
        "`geocode --flatten`, the whole scene": line,
    }.items():
        cost = bench.time(words, ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=str(CORES))
        row(name, cost.seconds, cost.cpu, round(cost.mebibytes))


def make_terrain(folder: Path) -> None:
    """Write a DEM at 1″ over the whole scene, and a grid of 40 km."""
    import numpy as np
    import rasterio

    (folder / "dem").mkdir()
    lon, lat = np.arange(1.3, 6, 1 / 3600, "f4"), np.arange(53, 50.8, -1 / 3600, "f4")[:, None]
    heights = 750 + 600 * np.sin(40 * lon) * np.sin(55 * lat) + 150 * np.sin(230 * lon + 170 * lat)
    place = rasterio.Affine(1 / 3600, 0, 1.3, 0, -1 / 3600, 53)
    with rasterio.open(
        folder / "dem/hills.tif",
        "w",
        "GTiff",
        *heights.shape[::-1],
        1,
        "EPSG:4326",
        place,
        "float32",
        tiled=True,
    ) as file:
        file.write(heights, 1)
    place = rasterio.Affine(10, 0, 520_000, 0, -10, 5_760_000)
    rasterio.open(
        folder / "like.tif", "w", "GTiff", 4000, 4000, 1, "EPSG:32631", place, "uint8"
    ).close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=HEIGHT, help="of the product; default: all")
    parser.add_argument("--repeats", type=int, default=2, help="runs, of which the best counts")
    parser.add_argument("--folder", type=Path, help="keep the product here")
    parser.add_argument("--maps", action="store_true", help="time geocoding instead")
    parser.add_argument("--make", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.make:
        make(options.make, options.rows)
        make_terrain(options.make)
        return
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.folder or Path(scratch), 0, options.repeats, [])
        (maps if options.maps else sentinel1)(bench, options.rows)


if __name__ == "__main__":
    main()
