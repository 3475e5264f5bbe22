"""What the allocator setting of Dask's nanny costs a scene, and how much of that is won back.

Usage: scripts/validate allocator

Each figure is the CPU time of one `despeckle --method lee` on one thread, in a warm process.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import specklekit as sk
from specklekit.system.cpu_and_memory import freed_memory_kept

NANNY = {"MALLOC_TRIM_THRESHOLD_": "65536"}
CASES = {"plain process": ({}, False), "nanny": (NANNY, False), "nanny, mended": (NANNY, True)}


def seconds(scene: str, mended: bool) -> float:
    """Return the least of three runs, after one that loads everything."""
    times = []
    for _ in range(4):
        start = time.process_time()
        with freed_memory_kept() if mended else contextlib.nullcontext():
            sk.run(sk.Despeckle(method="lee", threads=1), scene, f"{scene}.lee.tif")
        times.append(time.process_time() - start)
    return min(times[1:])


def main(sides: list[int]) -> None:
    print(f"| Scene | {' | '.join(CASES)} |\n|---|--:|--:|--:|")
    for side in sides:
        with tempfile.TemporaryDirectory() as folder:
            scene = f"{folder}/scene.tif"
            sk.run(sk.Simulate(kind="speckle", size=(side, side), looks=4), None, scene)
            row = (
                subprocess.check_output(
                    [sys.executable, __file__, "--time", scene, str(mended)],
                    env=os.environ | variables,
                    text=True,
                ).strip()
                for variables, mended in CASES.values()
            )
            print(f"| {side}² | {' | '.join(row)} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        print(f"{seconds(sys.argv[2], sys.argv[3] == 'True'):.3f} s")
    else:
        main([int(side) for side in sys.argv[1:]] or [1024, 8192])
