"""Batches of speckled scenes. Each depends only on the seed and its step, so a run can resume."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from canvas import SIDE
from scenes import Scene, generate
from scipy import fft, ndimage
from sensor import Observation, as_measured, observe, tone_mapped
from towns import generate_town

_TRAINING, _VALIDATION, _SENSOR = range(3)  # separate streams of random numbers
_POOL = 600  # scenes in use at one time
_STEPS_PER_SCENE = 2
# Errors on featureless ground are small, but they are the ones that people take for structure.
_WEIGHTS = {"calm": 2.0, "rough": 2.0}


class Batch(NamedTuple):
    """Images as (batch, 1, side, side), their speckle as (batch, 3, 1, 1), and two numbers each."""

    intensity: torch.Tensor
    truth: torch.Tensor
    linear: torch.Tensor  # on lineless ground, the logarithm of what a Wiener filter makes of it
    speckle: torch.Tensor
    weight: torch.Tensor
    lineless: torch.Tensor


def training_batch(
    seed: int, step: int, count: int, side: int, towns: int = 0, pictures: float = 0
) -> Batch:
    """Return fresh speckle on crops from a slowly renewed pool, with `towns` in each ten scenes.

    The share `pictures` of the crops without steady scatterers is tone-mapped.
    """
    rng = np.random.default_rng((seed, _SENSOR, step))
    numbers = step // _STEPS_PER_SCENE + rng.integers(_POOL, size=count)
    return _batch([_pooled(seed, int(number), towns) for number in numbers], side, rng, pictures)


@lru_cache(maxsize=3 * _POOL)
def _pooled(seed: int, number: int, towns: int) -> Scene:
    return (generate_town if number % 10 < towns else generate)((seed, _TRAINING, number))


def validation_batches(count: int = 160) -> list[tuple[str, Batch]]:
    """Return scenes that no run trains on, each with its kind."""
    rng = np.random.default_rng((0, _VALIDATION))
    scenes = [generate((0, _VALIDATION, number + 1)) for number in range(count)]
    scenes += [generate_town((0, _VALIDATION, number + 1)) for number in range(count // 5)]
    return [(scene.kind, _batch([scene], 160, rng)) for scene in scenes]


def _batch(scenes: list[Scene], side: int, rng: np.random.Generator, pictures: float = 0) -> Batch:
    samples = []
    for scene in scenes:
        top, left = rng.integers(SIDE - side + 1, size=2)
        turns, mirrored = int(rng.integers(4)), int(rng.choice((1, -1)))
        reflectivity, scatterers = (
            np.rot90(layer[top : top + side, left : left + side], turns)[::mirrored]
            for layer in (scene.reflectivity, scene.scatterers)
        )
        seen = observe(reflectivity, scatterers, rng)
        if pictures and not scatterers.any() and rng.random() < pictures:
            seen = tone_mapped(seen, rng)
        speckle = as_measured(seen.speckle, rng)
        weight = speckle[0] ** 0.35 * _WEIGHTS.get(scene.kind, 1)
        planes = np.reshape(speckle, (3, 1, 1))
        linear = _wiener(seen) if scene.lineless else np.zeros_like(seen.truth)
        images = seen.intensity[None], seen.truth[None], linear[None]
        samples.append((*images, planes, weight, scene.lineless))
    return Batch(*(torch.from_numpy(np.array(a, np.float32)) for a in zip(*samples, strict=True)))


def _wiener(seen: Observation) -> np.ndarray:
    """Filter the amplitude with the true isotropic spectra; return the logarithm of its square."""
    noisy, clean = np.sqrt(seen.intensity), np.sqrt(seen.truth)
    level = noisy.mean()
    observed, signal = (fft.dctn(a / a.mean() - 1, norm="ortho") for a in (noisy, clean))
    ring = np.hypot(*np.indices(noisy.shape)).round().astype(int)
    ground, speckle = (
        ndimage.gaussian_filter1d(np.bincount(ring.ravel(), part.ravel() ** 2), 2)
        for part in (signal, observed - signal)
    )
    relief = fft.idctn(observed * (ground / (ground + speckle))[ring], norm="ortho")
    return 2 * np.log(level * np.maximum(1 + relief, 0.1))
