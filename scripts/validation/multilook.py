"""Print the figures of docs/multilook.md and docs/sonar.md.

Usage: scripts/validate multilook [--picture PNG]
"""

import argparse
import contextlib
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from specklekit.image.boxes import Box
from specklekit.jobs.execution import run
from specklekit.jobs.inputs import open_source
from specklekit.methods.multilook.theory import PAPER_ALPHA, Split, gaussian_looks
from specklekit.methods.simulate import sonar
from specklekit.parameters.multilook import Multilook
from specklekit.parameters.simulate import Simulate
from specklekit.plots.style import Figure
from specklekit.system.errors import DataError

TAPERS = ("boxcar", "hamming", "hann", "blackman", "gaussian")
SINC_WIDTH = 0.886  # of a point that fills the spectrum, in pixels at −3 dB
FLAT_PATCHES = {
    "s1_iw_azores": np.s_[480:544, 1100:1164],
    "envisat": np.s_[96:144, 240:288],
}
AZORES = "missions/sentinel1/iw_slc_2022_azores_placed.zip"
AZORES_CROP = {"burst": 7, "region": (715, 10999, 601, 1401), "calibrate": "none"}
AZORES_SEA = np.s_[408:599]
SONAR_SIZE = 512
SONAR_CHOICES = {
    "default": {},
    "--resolution-loss 3 --taper boxcar": {"resolution_loss": 3, "taper": "boxcar"},
    "--resolution-loss 6": {"resolution_loss": 6},
    "--resolution-loss 12": {"resolution_loss": 12},
}


def read(path: Path | str) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(1)


def write(path: str, field: np.ndarray) -> None:
    height, width = field.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="complex64") as dataset:
        dataset.write(field, 1)


def multilook(path: Path | str, **options: object) -> tuple[dict, np.ndarray]:
    return run(Multilook(**options), path, "out.tif")["bands"][0], read("out.tif")


def looks_of(intensity: np.ndarray) -> float:
    return np.nanmean(intensity, dtype=float) ** 2 / np.nanvar(intensity, dtype=float)


def heading(*columns: str) -> None:
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|")


def paper_table() -> None:
    counts = range(2, 7)
    heading("Sub-bands", *map(str, counts))
    row("Shift", *(f"1/{n - 1}" if n > 2 else 1 for n in counts))
    row("Looks", *(gaussian_looks(Split(n, 1 / (n - 1)), PAPER_ALPHA) for n in counts))


def white_speckle() -> None:
    run(Simulate(kind="complex"), None, "white.tif")
    field = read("white.tif")
    mean = np.mean(np.abs(field) ** 2)
    target = field[:256, :255].copy()
    target[128, 127] = 1e5
    write("point.tif", target)
    heading(
        *("Taper", "α", "Looks predicted", "Looks measured", "Mean out/in"),
        *("Loss reported", "Loss of a point", "Highest sidelobe"),
    )
    for taper in TAPERS:
        report, out = multilook("white.tif", taper=taper)
        # The looks' intensity is band-limited, so an FFT interpolates it exactly.
        profile = np.fft.irfft(np.fft.rfft(multilook("point.tif", taper=taper)[1][128]), 255 * 200)
        width = np.count_nonzero(profile > profile.max() / 2) / 200
        row(
            taper,
            report["axes"][0]["coherence"]["alpha"],
            report["looks_predicted"],
            report["looks_measured"],
            f"{out.mean() / mean:.3f}",
            report["resolution_loss"],
            width / SINC_WIDTH,
            f"{highest_sidelobe(profile):.0f} dB",
        )


def highest_sidelobe(profile: np.ndarray) -> float:
    flank = profile[profile.argmax() + 10 :]
    return 10 * np.log10(flank[np.argmax(np.diff(flank) > 0) :].max() / profile.max())


def real_images(folder: Path) -> None:
    heading(
        *("Image", "Axis", "Centre", "Bandwidth", "Weighting", "Loss", "Mean out/in"),
        *("Looks measured, in → out", "Looks on the flat patch"),
    )
    for path in sorted(folder.glob("complex/*.tif")):
        for axis in ("range", "azimuth"):
            try:
                report, out = multilook(path, axis=axis)
            except DataError:
                row(path.stem, axis, "refused", *[""] * 6)
                continue
            valid, patch = ~np.isnan(out), FLAT_PATCHES.get(path.stem)
            row(
                *(path.stem, axis),
                *(round(report[key][0], 2) + 0.0 for key in ("centre", "bandwidth", "weighting")),
                report["resolution_loss"],
                f"{out[valid].mean() / np.mean(np.abs(read(path)[valid]) ** 2):.3f}",
                f"{report['looks_before']:.2f} → {report['looks_measured']:.2f}",
                looks_of(out[patch]) if patch else "",
            )


class Burst(NamedTuple):
    """Azimuth looks of the Azores sea. Stripes are the standard deviation, from row to row, of the
    row's mean after over before; the level is the mean of that."""

    report: dict
    looks: float
    stripes_db: float
    level_db: float


def azores_burst(folder: Path) -> Burst:
    report, out = multilook(folder / AZORES, axis="azimuth", **AZORES_CROP)
    before = np.abs(read(folder / "complex/s1_iw_azores.tif")) ** 2
    rows = 10 * np.log10(np.nanmean(out[AZORES_SEA], axis=1) / before[AZORES_SEA].mean(axis=1))
    return Burst(report, looks_of(out[FLAT_PATCHES["s1_iw_azores"]]), rows.std(), rows.mean())


def tops_and_noise(folder: Path) -> None:
    found = azores_burst(folder)
    print(
        f"\nAzores burst, azimuth: {found.looks:.2f} looks on the flat patch, stripes "
        f"{found.stripes_db:.2f} dB, the sea's level {found.level_db:+.2f} dB"
    )
    # The land's ghost lies in the top of the band, so the lower half shows the sea without it.
    stage = Multilook(**AZORES_CROP)
    with open_source(stage, str(folder / AZORES), 1) as source:
        sea = np.nan_to_num(source.bands[0].read(Box(0, 0, 601, 1401), "complex")[AZORES_SEA])
    power = np.abs(np.fft.fft(sea, axis=0)) ** 2
    lower = 2 * power[np.fft.fftfreq(len(sea)) < 0].sum() / power.sum()
    print(f"Its level by the lower half of the band alone: {10 * np.log10(lower):+.2f} dB")
    path = folder / "complex/uavsar_winnipeg.tif"
    report, out = multilook(path)
    dark = 10 * np.log10(out[:80].mean() / np.mean(np.abs(read(path)[:80]) ** 2))
    print(
        f"uavsar_winnipeg: {report['out_of_band_power']:.1%} outside the band; receiver noise "
        f"{dark:+.2f} dB"
    )


def sonar_trade_off(picture: Path | None) -> None:
    run(Simulate(kind="sonar", size=(SONAR_SIZE, SONAR_SIZE)), None, "sas.tif")
    images = {"single look": np.abs(read("sas.tif")) ** 2}
    heading(
        *("Options", "Sub-bands", "Looks measured", "True loss", "Range width (px)"),
        *("Echo 4 px into the shadow (lower is better)", "Closest pair resolved (px)"),
    )
    for name, options in SONAR_CHOICES.items():
        report, images[name] = multilook("sas.tif", **options)
        row(
            *(name, report["looks"], report["looks_measured"], report["resolution_loss"]),
            report["axes"][0]["width_after_px"],
            *sonar_detail(images[name]),
        )
    row(
        *("single look", 1, report["looks_before"], 1.0, report["axes"][0]["width_before_px"]),
        *sonar_detail(images["single look"]),
    )
    if picture:
        draw({name: images[name] for name in images if "boxcar" not in name}, picture)


def sonar_detail(intensity: np.ndarray) -> tuple[str, object]:
    """Return the shadow's level close behind the target, and the closest pair with a 3 dB dip."""
    (down, across), (half_height, half_width), *_ = sonar.CYLINDER
    rows = slice(*(int(SONAR_SIZE * (down + side * half_height / 2)) for side in (-1, 1)))
    shadow = intensity[rows, int(SONAR_SIZE * (across + half_width)) + 4].mean()
    resolved = []
    for (down, across), spacing in sonar.REFLECTOR_PAIRS:
        line = intensity[int(SONAR_SIZE * down), int(SONAR_SIZE * across) :][: spacing + 1]
        resolved += [spacing] if line.min() < min(line[0], line[-1]) / 2 else []
    return f"{round(10 * np.log10(shadow))} dB", min(resolved, default="none")


def draw(images: dict[str, np.ndarray], path: Path) -> None:
    from PIL import Image

    figure = Figure(figsize=(10.4, 3.9), layout="constrained")
    for panel, (name, image) in zip(figure.subplots(1, len(images)), images.items(), strict=True):
        decibels = 10 * np.log10(image[70:400, 125:375])
        panel.imshow(decibels, cmap="gray", vmin=-14, vmax=13, interpolation="nearest")
        panel.set_title(name, fontsize=11)
        panel.set_axis_off()
    figure.savefig(path, dpi=100, bbox_inches="tight")
    # Speckle packs badly, so keep 16 greys.
    Image.open(path).convert("L").point(lambda grey: grey // 16 * 17).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the real images")
    parser.add_argument("--picture", type=Path, help="draw the sonar scene here")
    arguments = parser.parse_args()
    folder, picture = (path and path.absolute() for path in (arguments.folder, arguments.picture))
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        paper_table()
        white_speckle()
        if folder:
            real_images(folder)
            tops_and_noise(folder)
        sonar_trade_off(picture)


if __name__ == "__main__":
    main()
