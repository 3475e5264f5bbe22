"""Print the figures of despeckle-series, and draw the real dates with their ratio images.

Usage: scripts/validate series [PICTURE.png]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import protocols
import rasterio
from matplotlib.image import imsave
from protocols import FLOOD, FLOOD_DATE, RADAR, SHIP, SHIP_DATE, decibels, psnr, read

import specklekit as sk

STAGES = {
    "`ratio`": sk.DespeckleSeries(scale="intensity"),
    "`quegan`": sk.DespeckleSeries(scale="intensity", method="quegan"),
    "`learned` on each date": sk.Despeckle(scale="intensity", method="learned"),
}


def simulated(ground: np.ndarray) -> None:
    print(
        "| Filter | Looks | PSNR | Flood | Ship, against its input | Against truth | Worst ghost |"
    )
    print("|---" + "|--:" * 6 + "|")
    for looks in (1, 4):
        truth = protocols.changing_series(ground, seed=looks)
        noisy = np.array(
            [protocols.speckled(date, looks, RADAR, 10 * looks + n) for n, date in enumerate(truth)]
        )
        for name, stage in STAGES.items():
            result = sk.apply(stage, noisy).values
            ship = result[SHIP_DATE][SHIP]
            ghosts = [decibels(a[SHIP], b[SHIP]) for a, b in zip(result, truth, strict=True)]
            levels = (
                decibels(result[FLOOD_DATE][FLOOD], truth[FLOOD_DATE][FLOOD]),
                decibels(ship, noisy[SHIP_DATE][SHIP]),
                ghosts.pop(SHIP_DATE),
                max(ghosts),
            )
            score = np.mean(list(map(psnr, result, truth)))
            cells = " | ".join(f"{level:+.2f}" for level in levels)
            print(f"| {name} | {looks} | {score:.2f} | {cells} |", flush=True)


def real(dates: np.ndarray, picture: str | None) -> None:
    results = {name: sk.apply(stage, dates) for name, stage in STAGES.items()}
    print("\nmarais_5_dates, the change of each date's mean:")
    for name, (values, _) in results.items():
        changes = values.mean(axis=(1, 2)) / dates.mean(axis=(1, 2)) - 1
        print(f"  {name}:", *(f"{change:+.1%}" for change in changes))
    print(f"Looks of their mean: {results['`ratio`'].report['bands'][0]['mean_looks']:.1f}")
    if picture:
        third = [dates[2], *(values[2] for values, _ in results.values())]
        rows = [[image / np.median(third[1]) for image in third], [dates[2] / a for a in third]]
        imsave(picture, np.sqrt(np.block(rows)), vmin=0, vmax=2.2, cmap="gray")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    folder = Path(sys.argv[1]) / "reference"
    simulated(np.maximum(read(folder / "lely_reference.tif"), 1) ** 2)
    real(read(folder / "marais_5_dates.tif", None) ** 2, (*sys.argv[2:], None)[0])
