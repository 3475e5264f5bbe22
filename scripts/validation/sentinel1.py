"""Measure Sentinel-1 results on real products, against peers' values and the orbit.

Usage: scripts/validate sentinel1 [FIGURE.png]
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

import specklekit as sk
from specklekit.image.boxes import Box
from specklekit.io.products.sentinel1.bursts import burst_timings
from specklekit.io.products.sentinel1.calibration import Tables
from specklekit.jobs.inputs import open_source
from tests.io.products.sentinel1 import test_real_products as real
from tests.support import looks_of, read


def result(stage: sk.Calibrate | sk.Bkf | sk.Despeckle | sk.Multilook, name: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        sk.run(stage, real.product(name), Path(folder, "out.tif"))
        return read(Path(folder, "out.tif"))


def tables() -> None:
    print("Largest relative differences: gain (xarray-sentinel), gain (Orfeo), noise")
    images = {
        real.SHIPS: "-vh-",
        "ew_grd_2022_aws_layout": "-hh",
        "iw_slc_2021_constant": "1-slc-vv",
    }
    for name, part in images.items():
        (annotation,) = real.annotations(name, part)
        ours, ratios = Tables(annotation), []
        for point in real.truth(name):
            box = Box(int(point["line"]), int(point["pixel"]), 1, 1)
            if annotation.is_tops:
                bursts = burst_timings(annotation)
                noise = ours.burst_noise(box, bursts[box.row // bursts[0].length].start).item()
                noise /= point["noise_dn2_xs_by_burst_time"]
            else:
                noise = ours.noise(box).item() / point["noise_dn2_otb"]
            for kind in ours.calibrations:
                gain = ours.gain(kind, box).item()
                ratios.append([*(gain / point[f"{kind}_gain_{p}"] for p in ("xs", "otb")), noise])
        print(f"  {name}:", *(f"{worst:.1e}" for worst in abs(np.subtract(ratios, 1)).max(axis=0)))


def sea() -> None:
    crop = {"region": (4000, 4000, 1000, 1000), "polarisation": "VH"}
    stages = {
        "calibrate": sk.Calibrate(**crop),
        "calibrate --denoise": sk.Calibrate(denoise=True, **crop),
        "bkf --denoise": sk.Bkf(denoise=True, **crop),
        "despeckle --denoise": sk.Despeckle(denoise=True, **crop),
    }
    print("The ships' sea: mean, mean if clipped at zero, share below zero")
    for label, stage in stages.items():
        values = result(stage, real.SHIPS)[real.SHIPS_SEA].astype(float)
        clipped = np.maximum(values, 0).mean()
        print(f"  {label}: {values.mean():.6e} {clipped:.6e} {np.mean(values < 0):.1%}")


def azores(figure: str | None) -> None:
    crop = {"burst": 7, "region": real.AZORES_CROP, "calibrate": "none"}
    plain = result(sk.Calibrate(**crop), real.AZORES)
    looked = result(sk.Multilook(axis="azimuth", **crop), real.AZORES)
    patch = np.s_[480:544, 1100:1164]
    print(f"Azores: {looks_of(plain[patch]):.2f} looks before, {looks_of(looked[patch]):.2f} after")
    for name, part in (("land", np.s_[:240]), ("sea", np.s_[408:600])):
        single, bands = (real.change_by_rows(plain[part], looked[part], n) for n in (1, 16))
        print(f"  {name}: sd of rows {single.std():.2f} dB;", end=" ")
        print(f"bands of 16 rows change by {bands.min():+.2f} to {bands.max():+.2f} dB")
    if figure:
        from matplotlib import pyplot

        _, panels = pyplot.subplots(2, figsize=(12, 10), layout="constrained")
        for panel, values in zip(panels, (plain, looked), strict=True):
            panel.imshow(10 * np.log10(values + 1), cmap="gray", vmin=15, vmax=45)
        pyplot.savefig(figure)


def control_points() -> None:
    name = "iw_slc_2023_three_swaths"
    with open_source(sk.Info(), str(real.product(name)), 1) as source:
        rows, columns, *places = np.transpose(
            [(p.row, p.col, p.x, p.y, p.z) for p in source.grid.gcps]
        )
    lines, samples = real.seen_at(real.annotations(name, "iw3")[0], *places)
    down, across = abs(rows - 0.5 - lines).max(), abs(columns - 0.5 - 43_812 - samples).max()
    print(f"{len(rows)} control points lie within {down:.3f} rows and {across:.3f} columns")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    tables()
    sea()
    azores(sys.argv[1] if sys.argv[1:] else None)
    control_points()
