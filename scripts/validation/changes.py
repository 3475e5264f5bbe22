"""How much of a small change the series filter keeps, and how well `change` finds it.

Usage: scripts/validate changes [PICTURE.png]
"""

import sys
from pathlib import Path

import numpy as np

import specklekit as sk

sys.path.insert(0, str(Path(__file__).parents[1]))
from validation.landscapes import SCENES
from validation.protocols import RADAR, WHITE, read, speckled

SHAPES = {"3 × 3": (3, 3), "5 × 5": (5, 5), "10 × 10": (10, 10), "2 × 50": (2, 50)}


def dates(ground: np.ndarray, count: int, looks: float, band=RADAR, seed: int = 0) -> np.ndarray:
    return np.array([speckled(ground, looks, band, 100 * seed + n) for n in range(count)], "f4")


def planted(shape: tuple[int, int], size: tuple[int, int]) -> np.ndarray:
    """Mark rectangles 64 pixels apart. Long ones slant, each by another angle."""
    rows, columns = np.indices(shape)
    angle = 0.37 * (rows // 64 * 7 + columns // 64) * (size[0] != size[1])
    y, x = rows % 64 - 31.75, columns % 64 - 31.75
    across, along = y * np.cos(angle) - x * np.sin(angle), y * np.sin(angle) + x * np.cos(angle)
    return (abs(across) < size[0] / 2) & (abs(along) < size[1] / 2)


def kept(
    stack: np.ndarray, before: np.ndarray, size: tuple[int, int], change: float
) -> tuple[float, float]:
    """Return the dB that are left of a change on the last date, and its ghost on the others."""
    where, stack = planted(stack.shape[1:], size), stack.copy()
    stack[-1, where] *= 10 ** (change / 10)
    left = 10 * np.log10(sk.apply(sk.DespeckleSeries(scale="intensity"), stack).values / before)
    return float(left[-1, where].mean()), float(left[:-1, where].mean())


def false_alarms(ground: np.ndarray, count: int, looks: float, band, seed: int = 0) -> float:
    stack = dates(ground, count, looks, band, seed)
    return sk.apply(sk.Change(scale="intensity"), stack).report["changed_share"]


def found(ground: np.ndarray, count: int, band, seed: int = 0) -> float:
    """Return the share of hectares, 3 dB darker from the middle date on, that are found on it."""
    stack, where = dates(ground, count, 4.4, band, seed), planted(ground.shape, (10, 10))
    stack[count // 2 :, where] /= 2
    firsts = sk.apply(sk.Change(scale="intensity"), stack).values[1]
    return float(np.mean(firsts[32::64, 32::64] == count // 2 + 1))


def main(data: Path, picture: str | None) -> None:
    ground = SCENES["fields"](np.random.default_rng(1), (256, 256))
    print(
        "| Pixels | Looks | −6 dB | −3 dB | +3 dB | +6 dB | Worst ghost |\n|---" + "|--:" * 6 + "|"
    )
    for looks in (4.4, 1):
        stack = dates(ground, 5, looks)
        before = sk.apply(sk.DespeckleSeries(scale="intensity"), stack).values
        for name, size in SHAPES.items():
            left, ghosts = np.transpose([kept(stack, before, size, dB) for dB in (-6, -3, 3, 6)])
            cells = " | ".join(f"{value:+.1f}" for value in left)
            print(f"| {name} | {looks} | {cells} | {abs(ghosts).max():.1f} |", flush=True)
    print("\n| Dates | Speckle | Fields, 1 look | Fields, 4.4 | Town, 1 | Town, 4.4 | Found |")
    print("|--:|---" + "|--:" * 5 + "|")
    fields, town = (
        SCENES[name](np.random.default_rng(2), (512, 512)) for name in ("fields", "town")
    )
    for count in (2, 5, 20):
        for name, band in {"white": WHITE, "correlated": RADAR}.items():
            rates = (
                false_alarms(g, count, looks, band) for g in (fields, town) for looks in (1, 4.4)
            )
            cells = " | ".join(f"{rate:.2%}" for rate in rates)
            print(f"| {count} | {name} | {cells} | {found(fields, count, band):.0%} |", flush=True)
    real = read(data / "reference/marais_5_dates.tif", None)
    report = sk.apply(sk.Change(scale="amplitude", plot=picture), real).report
    print(f"\nmarais_5_dates: {report['changed_share']:.1%} changed;", report["bands"])


if __name__ == "__main__":
    main(Path(sys.argv[1]), (*sys.argv[2:], None)[0])
