"""Print the figures of docs/validation.md and docs/wave-filters.md. The tests use its experiments.

Usage: scripts/validate sea
"""

import csv
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage, signal

import specklekit as sk
from specklekit.methods.simulate.waves import sea_spectrum, swell_frequency

#: Guy (1995) section 3.3: the standard filter's mean power transfer in dB, rows and columns.
THESIS_ABLATIONS = {
    "one channel": (-5.98, -7.87),
    "alpha = 1": (-9.07, -12.47),
    "beta = 1": (-2.59, -2.74),
    "column operator from the row-filtered image": (-10.32, -15.54),
}
#: The peaks of plain Welch spectra, in pixels and degrees.
REAL_WAVES = {
    "speckled_waves": (9.4, 96),
    "s1_swell_range": (7.0, 169),
    "s1_swell_oblique": (5.4, 165),
}


def simulate(kind: str, **options: object) -> tuple[np.ndarray, np.ndarray]:
    """Return a simulated image and its truth."""
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "image.tif"), Path(folder, "truth.tif")
        sk.run(sk.Simulate(kind=kind, truth=paths[1], **options), None, paths[0])
        with rasterio.open(paths[0]) as image, rasterio.open(paths[1]) as truth:
            return image.read(1), truth.read(1)


def correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a.ravel(), b.ravel())[0, 1])


def thesis_recovery(seed: int) -> tuple[float, float]:
    """Return wiener3's correlation with the thesis scene's truth, and its relative amplitude."""
    image, truth = simulate("thesis", seed=seed)
    result = sk.apply(sk.Wiener3(alpha=2, beta=2, length=150), image).values
    return correlation(result, truth), float(result.std() / truth.std())


def ablations(seed: int) -> dict[str, tuple[float, float]]:
    """Repeat the thesis's four tests, on its crop and with its untapered transform."""
    image, _ = simulate("thesis", seed=seed)

    def filtered(**changes: object) -> np.ndarray:
        return sk.apply(sk.Wiener3(**{"alpha": 2, "beta": 2, "length": 20} | changes), image).values

    variants = (
        filtered(channels=1),
        filtered(alpha=1),
        filtered(beta=1),
        filtered(column_acf="filtered"),
    )
    standard, found = filtered(), {}
    for name, variant in zip(THESIS_ABLATIONS, variants, strict=True):
        with tempfile.TemporaryDirectory() as folder:
            reference = save(Path(folder, "variant.tif"), variant)
            stage = sk.Spectrum(
                reference=reference, region=(21, 21, 982, 982), segment=982, taper="boxcar"
            )
            transfer = sk.apply(stage, standard).report["bands"][0]["mean_power_transfer_db"]
        found[name] = transfer["rows"], transfer["columns"]
    return found


def save(path: Path, image: np.ndarray, **place: object) -> Path:
    height, width = image.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, dtype=image.dtype, **place) as dataset:
        dataset.write(image, 1)
    return path


def plain_welch(intensity: np.ndarray, side: int) -> np.ndarray:
    """The density of intensity over its mean, in the layout and units of a spectrum GeoTIFF."""
    window = np.outer(*[signal.windows.hann(side, sym=False)] * 2)
    segments = np.lib.stride_tricks.sliding_window_view(intensity / intensity.mean(), (side, side))
    segments = segments[:: side // 2, :: side // 2].reshape(-1, side, side)
    segments = segments - segments.mean(axis=(1, 2), keepdims=True)
    power = np.mean(np.abs(np.fft.fft2(segments * window)) ** 2, axis=0) / np.sum(window**2)
    return np.fft.fftshift(power) / (2 * np.pi) ** 2


def debias_errors(looks: int, seed: int, **options: object) -> tuple[float, float]:
    """Return the relative L2 error against the truth's own spectrum, and the ratio of variances."""
    image, truth = simulate("sea", looks=looks, seed=seed)
    density = sk.apply(sk.DebiasSpectrum(segment=128, **options), image).values[0]
    wanted = plain_welch(truth, 128)
    variance = density.sum() * (2 * np.pi / 128) ** 2
    return float(np.linalg.norm(density - wanted) / np.linalg.norm(wanted)), variance / truth.var()


def expected_density(side: int) -> np.ndarray:
    """The sea's exact spectrum, as Hann segments see it."""
    frequency, lags = np.fft.fftfreq(2 * side), np.arange(1 - side, side)
    covariance = np.fft.ifft2(sea_spectrum(frequency, frequency)).real[np.ix_(lags, lags)]
    window = signal.windows.hann(side, sym=False)
    overlap = np.correlate(window, window, "full") / (window @ window)
    waves = np.exp(-2j * np.pi * np.outer(np.fft.fftshift(np.fft.fftfreq(side)), lags))
    return (waves @ (covariance * np.outer(overlap, overlap)) @ waves.T).real / (2 * np.pi) ** 2


def coverage(looks: int, seeds: range) -> tuple[float, float]:
    """Return the share of all bins, and of the waves', within one standard error of the truth."""
    expected, hits = expected_density(128), []
    for seed in seeds:
        image, _ = simulate("sea", looks=looks, seed=seed)
        density, error = sk.apply(sk.DebiasSpectrum(segment=128), image).values
        hits.append(np.abs(density - expected) <= error)
    return float(np.mean(hits)), float(np.mean(np.array(hits)[:, expected > 0.02 * expected.max()]))


def wave_map(image: np.ndarray, place: dict | None = None, **options: object) -> list[dict]:
    """Return the records of `waves`, with numbers as floats and empty values as None."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "map.csv")
        sk.run(sk.Waves(**options), save(Path(folder, "sea.tif"), image, **place or {}), table)
        records = list(csv.DictReader(table.read_text().splitlines()))
    return [
        {k: v if k == "status" else float(v) if v else None for k, v in r.items()} for r in records
    ]


def refraction_errors(records: list[dict], shape: tuple[int, int]) -> tuple[float, float]:
    """Return the median errors of a map of the swell scene, in percent and in degrees."""
    errors = []
    for record in (record for record in records if record["system"] == 1):
        down, across = swell_frequency(record["col"] - 0.5, shape)
        turn = record["image_direction_deg"] - np.degrees(np.arctan2(down, across))
        errors.append([100 * (record["wavelength_px"] * np.hypot(down, across) - 1), turn])
    percent, degrees = np.median(np.abs(errors), axis=0)
    return float(percent), float(degrees)


def pure_speckle(seed: int, side: int) -> tuple[float, float]:
    """Return wiener2d's looks on single-look speckle, and the share of cells with a false peak."""
    image, _ = simulate("speckle", correlation=0.38, seed=seed, size=(side, side))
    smooth = sk.apply(sk.Wiener2d(), image).values
    false = np.mean([record["status"] == "waves" for record in wave_map(image)])
    return float(smooth.mean() ** 2 / smooth.var()), float(false)


def filter_table(seed: int) -> dict[str, list[float]]:
    """Return the correlation with the truth of wiener2d, wiener3 and the best Gaussian blur."""
    table = {}
    for name, (image, truth) in {
        "thesis scene": simulate("thesis", seed=seed),
        "sea, 1 look": simulate("sea", seed=seed),
        "sea, 4 looks": simulate("sea", seed=seed, looks=4),
    }.items():
        results = (sk.apply(stage, image).values for stage in (sk.Wiener2d(), sk.Wiener3()))
        blurs = (ndimage.gaussian_filter(image, sigma) for sigma in np.arange(0.5, 8, 0.25))
        table[name] = [correlation(result, truth) for result in results]
        table[name].append(max(correlation(blur, truth) for blur in blurs))
    return table


def show(name: str, trials: list, digits: int = 3) -> None:
    """Print each figure's range over the trials."""
    low, high = (f(np.reshape(trials, (len(trials), -1)), axis=0) for f in (np.min, np.max))
    print(
        f"{name}: "
        + ", ".join(f"{a:.{digits}f} to {b:.{digits}f}" for a, b in zip(low, high, strict=True))
    )


def main() -> None:
    seeds = range(5)
    for looks in (1, 4, 10):
        with tempfile.TemporaryDirectory() as folder:
            paths = (
                save(Path(folder, "sea.tif"), simulate("sea", looks=looks, seed=s)[0])
                for s in seeds
            )
            show(
                f"looks measured, truly {looks}",
                [sk.run(sk.Info(), p)["bands"][0]["looks"] for p in paths],
            )
    show("wiener3, thesis scene: correlation, amplitude", [thesis_recovery(seed) for seed in seeds])
    trials = [ablations(seed) for seed in seeds]
    for name, published in THESIS_ABLATIONS.items():
        show(f"ablation {name} {published}", [trial[name] for trial in trials], 1)
    for looks in (1, 4):
        for model in ("auto", "neighbour", "white"):
            errors = [debias_errors(looks, seed, model=model) for seed in seeds]
            show(f"debias-spectrum {model}, {looks} looks: error, variance ratio", errors)
        show(
            f"coverage over 20 seeds, {looks} looks: all bins, wave bins",
            [coverage(looks, range(20))],
        )
    tables = [filter_table(seed) for seed in seeds]
    for name in tables[0]:
        show(f"{name}: wiener2d, wiener3, blur", [table[name] for table in tables])
    show("pure speckle: looks, false cells", [pure_speckle(seed, 4096) for seed in seeds])
    maps = (wave_map(simulate("swell", seed=seed, size=(2048, 2048))[0]) for seed in seeds)
    show("refracting swell: %, degrees", [refraction_errors(m, (2048, 2048)) for m in maps], 2)
    if len(sys.argv) > 1:
        real(Path(sys.argv[1]))


def real(data: Path) -> None:
    ships = data / "products/s1_grd_ships.tif"
    for path in (ships, data / "reference/lely_single_look.tif"):
        print(path.name, "looks:", sk.run(sk.Info(scale="amplitude"), path)["bands"][0]["looks"])
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "spectrum.nc")
        flat = sk.run(sk.DebiasSpectrum(region=(540, 0, 460, 700)), ships, output)["bands"][0]
        print(
            f"featureless sea: {flat['variance'] / flat['image_variance']:.2%} of the variance left"
        )
        for name, listed in REAL_WAVES.items():
            peak = sk.run(sk.DebiasSpectrum(), data / f"sea/{name}.tif", output)["bands"][0][
                "peaks"
            ][0]
            print(f"{name} {listed}:", peak["wavelength_px"], peak["image_direction_deg"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main()
