"""Draw fields, roads and a village, without speckle, for the demo: farmland.py OUTPUT"""

import sys

import numpy as np
import rasterio

SIDE = 512


def farmland(seed: int = 0) -> np.ndarray:
    """Return backscatter as intensity."""
    random = np.random.default_rng(seed)
    rows, columns = np.indices((SIDE, SIDE))
    along, across = 0.94 * rows + 0.34 * columns, 0.94 * columns - 0.34 * rows + SIDE / 2
    strip, offset = np.divmod(along, 72)
    strip = strip.astype(int)
    field = (across // random.uniform(35, 110, 12)[strip]).astype(int)
    decibels = random.normal(-11, 2.8, (12, 32))[strip, field]
    decibels[(offset < 3) & (strip % 2 == 0)] = -21  # roads
    decibels[np.abs(columns - 380 - 45 * np.sin(rows / 70)) < 7] = -23  # a river
    for row, column in random.normal((250, 170), 28, (45, 2)).astype(int):
        decibels[row : row + 3, column : column + 4] = random.uniform(0, 6)  # houses
    return (10 ** (decibels / 10)).astype(np.float32)


if __name__ == "__main__":
    placed = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    with rasterio.open(sys.argv[1], "w", "GTiff", SIDE, SIDE, 1, dtype="float32", **placed) as file:
        file.write(farmland(), 1)
