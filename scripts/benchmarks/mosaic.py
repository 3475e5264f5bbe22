"""Time mosaic against the number of its lines."""

import subprocess
import sys
from pathlib import Path

from main import Bench, heading, row

LINES = 20


def mosaic(bench: Bench) -> None:
    (folder := bench.folder / "survey").mkdir(exist_ok=True)
    subprocess.run([sys.executable, __file__, folder], check=True)
    heading("`mosaic` of parallel lines that overlap", "Lines", "Seconds", "Peak MiB")
    for count in (LINES // 10, LINES):
        lines = sorted(folder.glob("*.xtf"))[:count]
        cost = bench.time(["specklekit", "mosaic", "-q", *lines, "--output", folder / "out.tif"])
        row(count, cost.seconds, round(cost.mebibytes))


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from validation.side_scan import Run, write

    for number in range(LINES):
        run = Run(bearing=0, middle=30 * number, crab=0)
        write(Path(sys.argv[1], f"{number:02}.xtf"), run, number)
