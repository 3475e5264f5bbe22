"""Towns as a radar sees them: crowds of small bright spots, which speckle as the ground does.

A network that knows only painted walls and steady points joins such spots into lines.
"""

import numpy as np
from canvas import SIDE, Canvas
from scenes import Scene, generate
from scipy import ndimage
from textures import clutter

_LAND = "farmland", "leaves", "wilderness", "city"


def generate_town(seed: tuple[int, ...]) -> Scene:
    """Return a scene of land with districts built on it."""
    ground = next(s for n in range(99) if (s := generate((*seed, n + 1))).kind in _LAND)
    rng = np.random.default_rng((*seed, 0))
    reflectivity, scatterers = ground.reflectivity, ground.scatterers
    if rng.random() < 0.5:
        reflectivity, scatterers = _oblong(reflectivity, scatterers, rng)
    level = np.exp(ndimage.gaussian_filter(np.log(reflectivity), 8))
    widths = rng.uniform(0.55, 1.3) * rng.lognormal(0, 0.15, 2)
    for _ in range(rng.integers(1, 4)):
        canvas = Canvas(rng)
        outline = canvas.fractal(rng.uniform(3.5, 5), canvas.between(1, 3)) - rng.uniform(-0.3, 1.1)
        district = np.clip(6 * outline, 0, 1)
        if rng.random() < 0.6:  # gardens, roofs and their shadows
            reflectivity = reflectivity * (1 + district * (clutter(canvas, 3) ** 2 - 1))
        at = _reflectors(canvas)
        decibels = rng.normal(rng.uniform(-2, 9), rng.uniform(1.5, 5), len(at[0]))
        peaks = np.zeros((SIDE, SIDE), np.float32)
        peaks[at] = 10 ** (decibels / 10) * level[at] * (outline[at] > 0)
        spots = ndimage.gaussian_filter(peaks, widths) * float(2 * np.pi * widths.prod())
        reflectivity = reflectivity + spots
    return Scene("town", reflectivity.astype(np.float32), scatterers, False)


def _reflectors(canvas: Canvas) -> tuple[np.ndarray, ...]:
    """Return the rows and columns of houses: some along streets, with gaps, and some astray."""
    rng = canvas.rng
    places = [rng.uniform(0, SIDE, (int(SIDE**2 * canvas.between(0.002, 0.03)), 2))]
    for _ in range(int(canvas.between(5, 200))):
        angle, count = canvas.direction(), int(canvas.between(2, 14))
        steps = np.arange(count) * canvas.between(2, 9)
        street = rng.uniform(0, SIDE, 2) + np.outer(steps, (np.sin(angle), np.cos(angle)))
        places.append(rng.normal(street, 0.6)[rng.random(count) < 0.8])
    return tuple((np.concatenate(places).astype(int) % SIDE).T)


def _oblong(
    reflectivity: np.ndarray, scatterers: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Stretch the ground down the rows, since a radar's own pixels are seldom square."""
    stretch = rng.uniform(1.2, 3)
    rows, columns = np.nonzero(scatterers[: int(SIDE / stretch)])
    moved = np.zeros_like(scatterers)
    moved[(rows * stretch).astype(int), columns] = scatterers[rows, columns]
    return ndimage.affine_transform(reflectivity, [1 / stretch, 1], order=1), moved
