"""Print how bkf fares under the paper's whole model: speckle, then blur, then additive noise.

Usage: scripts/validate bkf_restoration [--scene NAME] [--scale NAME]

The tests use its experiments.
"""

import argparse
import itertools
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage, special
from skimage import data

import specklekit as sk

BLURS = {
    "none": None,
    "Gaussian": ndimage.gaussian_filter(np.pad([[1.0]], 4), 1),
    "box": np.full((5, 5), 1 / 25),
    "motion": np.pad(np.full((1, 16), 1 / 16), [(0, 0), (15, 0)]),  # all on one side of the centre
}
#: The deviation of the additive noise, over the mean of the scene's values.
NOISES = {"none": 0.0, "moderate": 0.08, "strong": 0.25}
_INNER = np.s_[16:-16, 16:-16]


def scene(name: str, seed: int = 0) -> np.ndarray:
    """Return 256 × 256 amplitudes: square fields, or part of a photograph of scikit-image."""
    if name == "fields":
        return np.kron(np.random.default_rng(seed).uniform(40, 220, (16, 16)), np.ones((16, 16)))
    return getattr(data, name)()[40:296, 120:376] + 10.0


@dataclass(frozen=True)
class Trial:
    """A scene of amplitudes, and its image in `scale`."""

    truth: np.ndarray
    image: np.ndarray
    scale: str
    looks: float
    noise_std: float
    psf: np.ndarray | None

    @classmethod
    def of(
        cls, truth: np.ndarray, looks: float, noise: str, blur: str, scale: str, seed: int = 0
    ) -> "Trial":
        random, power = np.random.default_rng(seed), 1 if scale == "amplitude" else 2
        image = (truth * np.sqrt(random.gamma(looks, 1 / looks, truth.shape))) ** power
        if (psf := BLURS[blur]) is not None:
            image = ndimage.convolve(image, psf)
        noise_std = NOISES[noise] * float(np.mean(truth**power))
        return cls(
            truth, image + random.normal(0, noise_std, truth.shape), scale, looks, noise_std, psf
        )

    def restored(self, preset: str, *told: str) -> np.ndarray:
        """Return bkf's result, when it is told some of "looks", "noise_std" and "psf"."""
        options = {name: getattr(self, name) for name in told}
        with tempfile.TemporaryDirectory() as folder:
            if options.get("psf") is not None:
                options["psf"] = path = Path(folder, "psf.tif")
                height, width = self.psf.shape
                with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="float64") as file:
                    file.write(self.psf, 1)
            return sk.apply(sk.Bkf(scale=self.scale, preset=preset, **options), self.image).values

    def psnr(self, result: np.ndarray) -> float:
        """On amplitude, with a peak of 255, and without the image's rim."""
        amplitude = result if self.scale == "amplitude" else np.sqrt(np.maximum(result, 0))
        return float(10 * np.log10(255**2 / np.nanmean((amplitude - self.truth)[_INNER] ** 2)))

    def mean_error(self, result: np.ndarray) -> float:
        """The relative error of the mean intensity."""
        intensity = np.square(result) if self.scale == "amplitude" else result
        return float(np.nanmean(intensity[_INNER]) / np.mean(self.truth[_INNER] ** 2) - 1)

    def wiener_psnr(self, seed: int = 0) -> float:
        """The score of a Wiener filter that knows the scene's own spectrum, smoothed.

        It is given a periodic blur of the scene, and so has no edges to ring from.
        """
        random, power = np.random.default_rng(seed), 1 if self.scale == "amplitude" else 2
        clean, shape = self.truth**power, self.truth.shape
        speckle = random.gamma(self.looks, 1 / self.looks, shape) ** (power / 2)
        mean = special.poch(self.looks, power / 2) / self.looks ** (power / 2)
        spike = np.zeros(shape)
        spike[0, 0] = 1
        blur = np.fft.fft2(ndimage.convolve(spike, self.psf, mode="wrap"))
        image = blur * np.fft.fft2(clean * speckle) + np.fft.fft2(
            random.normal(0, self.noise_std, shape)
        )
        periodogram = np.abs(np.fft.fft2(clean - clean.mean())) ** 2 / clean.size
        spectrum = mean**2 * ndimage.gaussian_filter(periodogram, 1, mode="wrap")
        noise = np.abs(blur) ** 2 * speckle.var() * np.mean(clean**2) + self.noise_std**2
        gain = blur.conj() * spectrum / (np.abs(blur) ** 2 * spectrum + noise + 1e-12)
        gain[0, 0] = 1
        return self.psnr(np.fft.ifft2(gain * image).real / mean)


@dataclass(frozen=True)
class Outcome:
    """PSNRs in dB. The gains are from stating the noise, or the blur, with the other stated."""

    psnr: float
    cost_of_measuring: float
    gain_from_noise: float
    gain_from_blur: float
    mean_error: float

    @classmethod
    def of(cls, trial: Trial, preset: str) -> "Outcome":
        result = trial.restored(preset, "noise_std", "psf")
        score = trial.psnr(result)

        def gain_over(*told: str) -> float:
            return score - trial.psnr(trial.restored(preset, *told))

        return cls(
            score,
            -gain_over("looks", "noise_std", "psf"),
            gain_over("psf") if trial.noise_std else np.nan,
            gain_over("noise_std") if trial.psf is not None else np.nan,
            trial.mean_error(result),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="camera", help="fields, or a photograph")
    parser.add_argument("--scale", default="amplitude", choices=["amplitude", "intensity"])
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    truth = scene(given.scene, given.seed)
    print("| Preset | Looks | Noise | Blur | PSNR | Cost of measuring the looks |", end=" ")
    print("Gain from stating the noise | Gain from stating the blur | Mean | Wiener |")
    for preset, looks, noise, blur in itertools.product(("best", "paper"), (1, 4), NOISES, BLURS):
        trial = Trial.of(truth, looks, noise, blur, given.scale, given.seed)
        *scores, mean = vars(Outcome.of(trial, preset)).values()
        wiener = trial.wiener_psnr(given.seed) if blur == "motion" else np.nan
        cells = [preset, looks, noise, blur, *(f"{x:.2f}" for x in scores), f"{mean:+.1%}"]
        print("|", *(f"{cell} |".replace("nan", "") for cell in [*cells, f"{wiener:.2f}"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    main()
