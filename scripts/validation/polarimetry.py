"""Print how much is gained by filtering polarisations together, and how well matrices come out.

Usage: scripts/validate polarimetry
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import specklekit as sk

sys.path.insert(0, str(Path(__file__).parents[1]))
from validation.protocols import RADAR, read, speckled

#: The powers in HH, HV and VV, and the correlation of HH and VV.
CLASSES = {
    "surface": (0.6, 0.01, 1, 0.9),
    "volume": (1, 0.33, 1, 0.33),
    "double bounce": (1, 0.03, 0.5, -0.7),
    "crop A": (1, 0.1, 0.8, 0.6j),
    "crop B": (1, 0.15, 1.2, 0.55),
    "crop C": (1, 0.05, 1, 0.75 * np.exp(-0.6j)),
}
_PAULI = np.array([[1, 0, 1], [1, 0, -1], [0, 2**0.5, 0]]) / 2**0.5


def cells(shape: tuple[int, int], seed: int, count: int = 80) -> np.ndarray:
    seeds = np.random.default_rng(seed).uniform(0, shape, (count, 2))
    return KDTree(seeds).query(np.moveaxis(np.indices(shape), 0, -1))[1]


def two_polarisations(ground: np.ndarray, spread: float, looks: float, seed: int) -> tuple:
    """Return the truth of VV and VH, whose ratio differs between fields, and a speckled image."""
    ratios = 10 ** (np.random.default_rng(seed).normal(-7, spread, 80) / 10)
    truth = np.array([ground, ground * ratios[cells(ground.shape, seed)]])
    return truth, np.array([speckled(a, looks, RADAR, 2 * seed + n) for n, a in enumerate(truth)])


def error(result: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean((10 * np.log10(result / truth)) ** 2, axis=(-2, -1)))


def polarimetric(span: np.ndarray, looks: int, seed: int) -> tuple[np.ndarray, ...]:
    """Return each pixel's class, its true C3, and a speckled one."""
    kinds, random = cells(span.shape, seed) % len(CLASSES), np.random.default_rng(seed)
    table = np.zeros((len(CLASSES), 3, 3), complex)
    for matrix, (hh, hv, vv, rho) in zip(table, CLASSES.values(), strict=True):
        cross = rho * np.sqrt(hh * vv)
        matrix[...] = [[hh, 0, cross], [0, 2 * hv, 0], [np.conj(cross), 0, vv]]
        matrix /= matrix.trace()
    down, across = (np.fft.fftfreq(side) / 0.84 for side in span.shape)
    window = np.outer(
        *((0.6 + 0.4 * np.cos(2 * np.pi * f)) * (abs(f) < 0.5) for f in (down, across))
    )
    white = random.normal(size=(looks, 3, *span.shape, 2)) @ [1, 1j]
    fields = np.fft.ifft2(white * window) * np.sqrt(span.size / np.mean(window**2) / 2)
    vectors = np.einsum("yxij,ljyx->yxil", np.linalg.cholesky(table)[kinds], fields)
    seen = vectors @ vectors.conj().swapaxes(-1, -2) / looks
    return kinds, table[kinds] * span[..., None, None], seen * span[..., None, None]


def to_bands(matrices: np.ndarray) -> np.ndarray:
    """Return their elements row by row, as SNAP and PolSARpro store them."""
    parts = (
        [matrices[..., i, j].real, matrices[..., i, j].imag][: 1 + (i != j)]
        for i, j in zip(*np.triu_indices(matrices.shape[-1]), strict=True)
    )
    return np.array([plane for part in parts for plane in part], np.float32)


def from_bands(bands: np.ndarray) -> np.ndarray:
    size, planes = round(len(bands) ** 0.5), iter(bands.astype(float))
    result = np.zeros((*bands.shape[1:], size, size), complex)
    for i, j in zip(*np.triu_indices(size), strict=True):
        result[..., i, j] = next(planes) + (1j * next(planes) if i != j else 0)
        result[..., j, i] = result[..., i, j].conj()
    return result


def matrix_error(result: np.ndarray, truth: np.ndarray) -> float:
    wrong, size = (np.linalg.norm(a, axis=(-2, -1)) for a in (result - truth, truth))
    return float(np.mean(wrong / size))


def entropy_and_alpha(matrices: np.ndarray) -> np.ndarray:
    """Return those of Cloude and Pottier (1997); the angle is in degrees."""
    values, vectors = np.linalg.eigh(_PAULI @ matrices @ _PAULI.T)
    shares = np.maximum(values / values.sum(axis=-1, keepdims=True), 1e-12)
    angles = np.degrees(np.arccos(abs(vectors[..., 0, :]).clip(max=1)))
    return np.array([-(shares * np.log(shares)).sum(-1) / np.log(3), (shares * angles).sum(-1)])


def main(folder: Path) -> None:
    ground = read(folder / "reference/lely_reference.tif")[:320, :320] ** 2 + 25
    print("| Spread of VH/VV | Each alone | `--joint` | Less error |\n|--:|--:|--:|--:|")
    for spread in (0, 1.5, 3):
        truth, noisy = two_polarisations(ground, spread, 4.4, 1)
        alone, joint = (
            error(sk.apply(sk.Despeckle(method="learned", joint=j), noisy).values, truth)
            for j in (False, True)
        )
        both = " | ".join("{:.2f} / {:.2f}".format(*pair) for pair in (alone, joint))
        print(f"| {spread} dB | {both} | {1 - joint.mean() / alone.mean():.0%} |")
    print("\n| Filter | Looks | Error | Span's mean |", *(f"{name} |" for name in CLASSES))
    print("|---" + "|--:" * 9 + "|")
    for looks in (1, 4):
        kinds, truth, noisy = polarimetric(ground, looks, 1)
        for method in ("refined-lee", "learned"):
            result = from_bands(sk.apply(sk.Despeckle(method=method), to_bands(noisy)).values)
            level = np.einsum("yxii", result).real.mean() / np.einsum("yxii", noisy).real.mean()
            wrong = entropy_and_alpha(result) - entropy_and_alpha(truth)
            biases = (wrong[:, kinds == kind].mean(axis=1) for kind in range(len(CLASSES)))
            print(
                f"| `{method}` | {looks} | {matrix_error(result, truth):.3f} | {level - 1:+.1%} |",
                *("{:+.2f}, {:+.1f}° |".format(*bias) for bias in biases),
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
