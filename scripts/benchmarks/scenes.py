"""Make a benchmark scene: scenes.py PATH KIND HEIGHT WIDTH LAYOUT.

This is a process of its own because a child's peak memory counts its parent's.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio

import specklekit as sk

PERIOD = 2048  # a simulated scene of this side is repeated
LAYOUTS = {
    "tiled": {"tiled": True},
    "strips": {"compress": "deflate", "zlevel": 1, "bigtiff": "yes"},
    "cog": {"compress": "deflate", "level": 1, "predictor": "yes"},
}


def make(path: Path, kind: str, height: int, width: int, layout: str) -> None:
    if kind == "complex":
        stage = sk.Simulate(
            kind=kind, size=(PERIOD,) * 2, bandwidth=(0.8, 0.8), weighting=(0.75, 0.75)
        )
    else:
        stage = sk.Simulate(kind=kind, size=(PERIOD,) * 2, looks=4)
    with tempfile.TemporaryDirectory() as folder:
        sk.run(stage, None, Path(folder, "part.tif"))
        with rasterio.open(Path(folder, "part.tif")) as part:
            rows = np.tile(part.read(1), (1, -(-width // PERIOD)))[:, :width]
    with rasterio.open(
        path,
        "w",
        "COG" if layout == "cog" else "GTiff",
        width,
        height,
        1,
        dtype=rows.dtype,
        **LAYOUTS[layout],
    ) as scene:
        for top in range(0, height, PERIOD):
            count = min(PERIOD, height - top)
            scene.write(rows[:count], 1, window=((top, top + count), (0, width)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    make(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), sys.argv[5])
