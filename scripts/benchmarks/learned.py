"""Time the learned filter against Orfeo's Lee, and despeckle-series against its length."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from main import CORES, Bench, heading, row

LAYOUTS = {"files": "one file a date", "band": "one stack", "pixel": "one interleaved stack"}


def learned(bench: Bench, side: int = 4096) -> None:
    shape = side, side
    columns = "Seconds", "Times as fast as Orfeo", "CPU s", "Peak MiB"
    heading(f"{side}² pixels, {CORES} cores", "Command", *columns)
    peer = bench.orfeo("lee", shape)
    row("Orfeo lee", peer.seconds, "", peer.cpu, round(peer.mebibytes))
    for command in ("bkf", "despeckle --method learned", "despeckle --method nonlocal"):
        cost = bench.time(bench.line(command, shape), 1 if "nonlocal" in command else None)
        ratio = peer.seconds / cost.seconds
        row(f"`{command}`", cost.seconds, ratio, cost.cpu, round(cost.mebibytes))


def joint(bench: Bench, side: int = 3072) -> None:
    heading(f"`learned` on two bands of {side}² pixels", "Bands", "Seconds", "Peak MiB")
    folder = bench.folder / "pair"
    making = "--make", folder, "band", f"--series-side={side}", "--dates=2"
    subprocess.run([sys.executable, __file__, *making], check=True)
    line = ["specklekit", "despeckle", "-q", "--method", "learned", *folder.iterdir()]
    for name, options in {"apart": [], "`--joint`": ["--joint"]}.items():
        cost = bench.time([*line, bench.folder / "out.tif", *options])
        row(name, cost.seconds, round(cost.mebibytes))
    shutil.rmtree(folder)


def series(bench: Bench, side: int = 512, dates: int = 300) -> None:
    counts = dates // 10, dates
    columns = *(f"{count} dates, s" for count in counts), "Ratio", "Peak MiB"
    heading(f"`despeckle-series` on {side}² pixels, {CORES} cores", "Input", *columns)
    for layout, name in LAYOUTS.items():
        costs = []
        for count in counts:
            folder = bench.folder / "series"
            # In a process of its own, because a child's peak memory counts its parent's.
            making = "--make", folder, layout, f"--series-side={side}", f"--dates={count}"
            subprocess.run([sys.executable, __file__, *making], check=True)
            output = ["--out-dir", folder / "out"] if layout == "files" else [folder / "out.tif"]
            inputs = sorted(folder.glob("date*.tif"))
            costs.append(bench.time(["specklekit", "despeckle-series", "-q", *inputs, *output], 1))
            shutil.rmtree(folder)
        few, many = costs
        row(name, few.seconds, many.seconds, many.seconds / few.seconds, round(many.mebibytes))


def make(folder: Path, layout: str, side: int, count: int) -> None:
    """Write dates of four looks that show the same fields."""
    import numpy as np
    import rasterio

    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    random = np.random.default_rng(0)
    fields = random.lognormal(0, 0.8, (side // 50 + 1,) * 2).repeat(50, 0).repeat(50, 1)
    dates = random.standard_gamma(4, (count, side, side), np.float32)
    dates *= fields[:side, :side]
    folder.mkdir()
    options = {} if layout == "files" else {"interleave": layout}
    for number, bands in enumerate(dates[:, None] if layout == "files" else [dates]):
        path = folder / f"date{number:03}.tif"
        with rasterio.open(
            path, "w", "GTiff", side, side, len(bands), dtype="float32", **options
        ) as file:
            file.write(bands)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("learned", "series"))
    parser.add_argument("--side", type=int, default=4096, help="of the one scene")
    parser.add_argument("--series-side", type=int, default=512, help="of each date")
    parser.add_argument("--dates", type=int, default=300, help="compared with a tenth as many")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the best counts")
    parser.add_argument("--make", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.make:
        make(Path(options.make[0]), options.make[1], options.series_side, options.dates)
        return
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), 0, options.repeats, [])
        if options.only != "series":
            learned(bench, options.side)
        if options.only != "learned":
            series(bench, options.series_side, options.dates)


if __name__ == "__main__":
    main()
