"""Time the commands that compare azimuth looks, beside debias-spectrum on the same image."""

import argparse
import tempfile
from pathlib import Path

from main import CORES, Bench, heading, row

OUTPUTS = {"debias-spectrum": "out.nc", "cross-spectrum": "out.nc", "waves": "out.csv"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=4096, help="of the complex scene")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the best counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), 0, options.repeats, [])
        scene = bench.scene((options.side, options.side), "complex")
        title = f"{options.side}² complex pixels, {CORES} cores"
        heading(title, "Command", "Seconds", "CPU s", "Peak MiB")
        for command, output in OUTPUTS.items():
            cost = bench.time(["specklekit", command, "-q", scene, bench.folder / output])
            row(f"`{command}`", cost.seconds, cost.cpu, round(cost.mebibytes))


if __name__ == "__main__":
    main()
