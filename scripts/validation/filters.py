"""Print the figures of docs/choosing-a-filter.md and docs/despeckle.md, and draw the picture.

Usage: scripts/validate filters [--only NAME...]

Every filter runs as its command does, with defaults: looks and correlation are measured.
"""

import argparse
import functools
import io
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
import skimage.color
import skimage.data
from matplotlib.figure import Figure
from PIL import Image

import specklekit as sk
from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle
from specklekit.parameters.base import ImageFilter
from specklekit.parameters.despeckle import METHODS

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "filters.png"
WINDOWS = [name for name, method in METHODS.items() if "size" in method.uses]
FILTERS = (*WINDOWS, "wiener2d", "bkf", "nonlocal", "learned")
SCENES = ("camera", "astronaut", "coins", "coffee")
TEXTURES = ("brick", "gravel", "grass")

#: One figure for the filter of a name.
Column = Callable[[str], str]


def stage(name: str, **options: object) -> ImageFilter:
    own = {"bkf": sk.Bkf, "wiener2d": sk.Wiener2d}
    return own[name](**options) if name in own else sk.Despeckle(method=name, **options)


def filtered(name: str, amplitude: np.ndarray, **options: object) -> np.ndarray:
    return sk.apply(stage(name, scale="amplitude", **options), amplitude).values.astype(float)


def read(path: Path) -> np.ndarray:
    with rasterio.open(path) as dataset:
        return dataset.read(1).astype(float)


def speckled(amplitude: np.ndarray, looks: float, correlation: float, seed: int) -> np.ndarray:
    band = SpectralBand.with_correlation(correlation)
    return amplitude * np.sqrt(intensity_speckle(Patch((0, 0), amplitude.shape, seed), looks, band))


def psnr(result: np.ndarray, truth: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean((np.clip(result, 0, 255) - truth) ** 2))


def photograph(name: str) -> np.ndarray:
    """Return grey levels from 1 up, since solid zeros would count as missing."""
    image = getattr(skimage.data, name)()
    return np.maximum(255 * skimage.color.rgb2gray(image) if image.ndim == 3 else image, 1.0)


def mean_psnr(truths: list[np.ndarray], looks: float, correlation: float = 0) -> Column:
    pairs = [
        (speckled(truth, looks, correlation, seed), truth) for seed, truth in enumerate(truths)
    ]
    return lambda name: f"{np.mean([psnr(filtered(name, a), truth) for a, truth in pairs]):.2f}"


def simulated_columns(folder: Path) -> dict[str, Column]:
    scenes, textures = ([photograph(name) for name in names] for names in (SCENES, TEXTURES))
    sk.run(sk.Simulate(kind="sea", truth=folder / "waves.tif"), None, folder / "sea.tif")

    def waves(name: str) -> str:
        sk.run(stage(name), folder / "sea.tif", folder / "out.tif")
        report = sk.run(sk.Compare(truth=folder / "waves.tif"), folder / "out.tif")
        return f"{report['bands'][0]['correlation']:.2f}"

    return {
        "Photographs, L=1": mean_psnr(scenes, 1),
        "L=4": mean_psnr(scenes, 4),
        "L=4, correlated": mean_psnr(scenes, 4, 0.4),
        "Textures, L=4": mean_psnr(textures, 4),
        "Waves": waves,
    }


def real_columns(data: Path) -> dict[str, Column]:
    boat, ships = read(data / "reference/boat.tif"), read(data / "products/s1_grd_ships.tif")
    lely, reference = (read(data / f"reference/lely_{n}.tif") for n in ("single_look", "reference"))
    lely, unsaturated, sea = lely / 1.03, reference < 250, np.s_[540:1000, 0:700]
    town, harbour = (
        functools.cache(functools.partial(filtered, amplitude=a)) for a in (lely, ships)
    )

    def energy(after: np.ndarray, before: np.ndarray) -> str:
        return f"{np.mean(after**2) / np.mean(before**2) - 1:+.1%}"

    return {
        "Boat, L=1": mean_psnr([np.maximum(boat, 1)] * 3, 1),
        "Boat, L=4": mean_psnr([np.maximum(boat, 1)] * 3, 4),
        "Lely": lambda n: f"{psnr(town(n)[unsaturated], reference[unsaturated]):.2f}",
        "Lely's mean": lambda name: energy(town(name), lely),
        "Sea's mean": lambda name: energy(harbour(name)[sea], ships[sea]),
        "Ship's peak": lambda name: f"{harbour(name).flat[ships.argmax()] / ships.max():.0%}",
    }


def cost_column(folder: Path) -> dict[str, Column]:
    """CPU time on one thread, file to file, without the program's start-up."""
    scene = folder / "large.tif"
    sk.run(sk.Simulate(kind="sea", size=(2048, 2048), looks=4), None, scene)

    def once(name: str) -> float:
        start = time.process_time()
        sk.run(stage(name, threads=1), scene, folder / "out.tif")
        return time.process_time() - start

    @functools.cache
    def seconds(name: str) -> float:
        return min(map(once, [name] * (1 if name == "nonlocal" else 2)))

    return {"CPU time / `lee`'s": lambda name: f"{seconds(name) / seconds('lee'):.1f}"}


def print_table(columns: dict[str, Column], names: list[str]) -> None:
    print("\n| Filter |", " | ".join(columns), "|\n|---" + "|--:" * len(columns) + "|")
    for name in names:
        cells = " | ".join(column(name) for column in columns.values())
        print(f"| `{name}` | {cells} |", flush=True)


def print_orfeo_agreement(folder: Path) -> None:
    source, theirs, ours = (folder / f"{name}.tif" for name in ("in", "theirs", "ours"))
    sk.run(sk.Simulate(kind="sea", looks=4), None, source)
    print("\nGreatest relative difference from Orfeo ToolBox, 7 × 7, away from borders:")
    for method in ("lee", "kuan", "gamma-map", "frost"):
        name = method.replace("-", "")
        own, other = ("damping", "deramp") if method == "frost" else ("looks", "nblooks")
        options = f"-filter {name} -filter.{name}.rad 3 -filter.{name}.{other} 4".split()
        command = ["otbcli_Despeckle", "-in", source, "-out", theirs, "float", *options]
        subprocess.run(command, check=True, capture_output=True)
        sk.run(stage(method, **{own: 4}), source, ours)
        print(f"  {method}: {np.abs(read(ours) / read(theirs) - 1)[3:-3, 3:-3].max():.1e}")


def coast(side: int) -> np.ndarray:
    """Return the amplitude of fields, a road and a canal beside a sea with swell and boats."""
    y, x = np.indices((side, side))
    u, v = 0.92 * x + 0.39 * y, 0.92 * y - 0.39 * x + side
    levels = np.random.default_rng(3).uniform(70, 190, (20, 20))
    land = levels[(u // 44).astype(int), (v // 30).astype(int)]
    land[np.abs(u - 132) < 2] = 25
    land[np.abs(v - side - 30) < 1.2] = 250
    swell = 60 * np.sqrt(1 + 0.5 * np.cos(2 * np.pi * (0.6 * x + 0.8 * y) / 16))
    scene = np.where(y > 0.68 * side + 14 * np.sin(x / 35), swell, land)
    scene[-30:-28, 40:42] = scene[-18:-15, 110:118] = scene[-40, 170] = 900
    return scene


def draw() -> None:
    truth = coast(208)
    noisy = speckled(truth, 4, 0.4, seed=0)
    images = {"truth": truth, "input": noisy}
    images |= {name: filtered(name, noisy) for name in FILTERS if name != "kuan"}  # like lee
    figure = Figure(figsize=(8.8, 7.2), dpi=100)
    for index, (name, image) in enumerate(images.items()):
        left, bottom = 6 + 220 * (index % 4), 486 - 240 * (index // 4)
        figure.figimage(image, left, bottom, cmap="gray", vmin=0, vmax=255)
        figure.text(left / 880, (bottom + 214) / 720, name)
    figure.savefig(buffer := io.BytesIO())
    Image.open(buffer).convert("L").quantize(48).save(PICTURE, optimize=True)


def main() -> None:
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", default=FILTERS, choices=FILTERS)
    given = parser.parse_args()
    draw()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if shutil.which("otbcli_Despeckle"):
            print_orfeo_agreement(folder)
        print_table(simulated_columns(folder), given.only)
        if given.data:
            print_table(real_columns(given.data), given.only)
        print_table(cost_column(folder), given.only)


if __name__ == "__main__":
    main()
