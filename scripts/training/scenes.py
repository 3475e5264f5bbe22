"""The speckle-free scenes that the network learns from. All are generated; none is an image."""

from dataclasses import dataclass

import numpy as np
from canvas import SIDE, Box, Canvas
from scipy import ndimage
from textures import canopy, clutter, pattern

_ALL = slice(None), slice(None)


@dataclass(frozen=True)
class Scene:
    """The mean intensity of what speckles, and the complex amplitude of what does not."""

    kind: str
    reflectivity: np.ndarray
    scatterers: np.ndarray
    lineless: bool  # one isotropic texture, so that any line in a result is invented


class Surfaces:
    """The brightness and texture that one scene's regions are drawn from."""

    def __init__(self, canvas: Canvas, contrast: float) -> None:
        self.rng, self.contrast = canvas.rng, contrast
        self.roughness = canvas.between(0.03, 0.3)
        self.textures = [pattern(canvas) for _ in range(3)]
        self.shading = canvas.fractal(self.rng.uniform(3, 4.5))

    def level(self) -> float:
        """Draw an amplitude; a few surfaces, such as water and shadow, are far darker."""
        dark = self.rng.uniform(0.4, 1.5) if self.rng.random() < 0.08 else 0
        return float(np.exp(self.rng.normal(-dark, self.contrast)))

    def draw(self, box: Box) -> np.ndarray | float:
        """Draw the amplitude of one region."""
        choice = self.rng.random()
        if choice < 0.3:
            return self.level()
        if choice < 0.55:
            relief = self.shading[box] * self.rng.normal(0, 0.5 * self.contrast)
        else:
            relief = self.textures[self.rng.integers(3)][box] * self.rng.normal(0, self.roughness)
        return self.level() * np.exp(relief)


def generate(seed: tuple[int, ...]) -> Scene:
    """Return the scene that belongs to a seed."""
    rng = np.random.default_rng(seed)
    canvas = Canvas(rng)
    painters, shares = zip(*_KINDS, strict=True)
    painter = painters[rng.choice(len(painters), p=shares)]
    painter(canvas)
    amplitude = canvas.amplitude
    if painter not in (calm, rough, sea):
        if rng.random() < 0.7:
            amplitude *= np.exp(canvas.between(0.02, 0.16) * canvas.fractal(rng.uniform(1.6, 3.2)))
        amplitude = ndimage.gaussian_filter(amplitude, canvas.between(0.35, 1.1))
    if painter not in (calm, rough) and rng.random() < 0.27:
        amplitude = amplitude * clutter(canvas, 5)
    if painter is not calm and rng.random() < 0.04:
        cliff, canvas.isotropic = _cliff(Canvas(rng)), False
        amplitude, canvas.scatterers = amplitude * cliff, canvas.scatterers * cliff
    reflectivity = np.square(amplitude)
    if rng.random() < 0.15:  # the receiver's own noise, which hides the darkest ground
        reflectivity += np.median(reflectivity) * canvas.between(0.02, 0.6)
    lineless = painter is rough and canvas.isotropic
    return Scene(painter.__name__, reflectivity, canvas.scatterers, lineless)


def calm(canvas: Canvas) -> None:
    """Paint a wide area with nothing on it but a slow drift, a few ships or their wakes."""
    rng = canvas.rng
    if rng.random() < 0.3:
        canvas.amplitude *= np.exp(canvas.between(0.02, 0.2) * canvas.fractal(5))
    if rng.random() < 0.4:
        _tracks(canvas)
    if rng.random() < 0.3:
        for _ in range(rng.integers(2, 10)):
            _ship(canvas)


def rough(canvas: Canvas) -> None:
    """Paint one texture throughout, now and then with a track, a boundary or targets in it."""
    rng = canvas.rng
    if rng.random() < 0.15:
        _patches(canvas, Surfaces(canvas, canvas.between(0.1, 0.6)))
    canvas.amplitude *= clutter(canvas) if rng.random() < 0.85 else canopy(canvas)
    if rng.random() < 0.25:
        canvas.amplitude *= np.exp(canvas.between(0.02, 0.2) * canvas.fractal(4.5))
    if rng.random() < 0.15:
        _tracks(canvas)
    if rng.random() < 0.12:
        _strays(canvas)


def sea(canvas: Canvas) -> None:
    """Paint waves or sand ripples, with slicks and ships."""
    rng = canvas.rng
    for _ in range(rng.choice(3, p=(0.25, 0.5, 0.25))):
        train = canvas.waves(canvas.between(4, 50), canvas.between(0.03, 0.35))
        canvas.amplitude *= np.exp(canvas.between(0.04, 0.3) * train)
    canvas.amplitude *= np.exp(canvas.between(0.01, 0.15) * canvas.fractal(rng.uniform(2.5, 4.5)))
    if rng.random() < 0.25:
        slick = canvas.fractal(rng.uniform(3, 4.5), canvas.between(1, 5)) - rng.uniform(0.5, 1.5)
        canvas.paint(_ALL, slick * canvas.between(3, 20), rng.uniform(0.2, 0.7))
    if rng.random() < 0.3:
        _tracks(canvas)
    for _ in range(rng.integers(9)):
        _ship(canvas)


def leaves(canvas: Canvas) -> None:
    """Paint shapes of every size that hide each other, as objects do."""
    rng = canvas.rng
    surfaces = Surfaces(canvas, canvas.between(0.2, 0.7))
    if rng.random() < 0.6:
        _split(canvas, surfaces, int(rng.integers(1, 4)))
    crowds = rng.uniform(0, SIDE, (3, 2))
    count, smallest = int(canvas.between(12, 260)), canvas.between(1.5, 5)
    sizes = np.minimum(smallest * rng.random(count) ** -rng.uniform(0.55, 0.9), 70)
    for size in sorted(sizes, key=lambda size: -size * rng.lognormal(0, 0.8)):
        crowded = rng.random() < 0.6
        centre = rng.normal(crowds[rng.integers(3)], 22) if crowded else rng.uniform(0, SIDE, 2)
        stretch = canvas.between(1, 3)
        _leaf(canvas, surfaces, centre, float(size) * stretch, float(size) / stretch)
    _lines(canvas, surfaces, int(canvas.between(1, 25)) - 1)
    if rng.random() < 0.3:
        _strays(canvas)


def farmland(canvas: Canvas) -> None:
    """Paint parcels with hedges, ditches and roads between them, and some buildings."""
    rng = canvas.rng
    surfaces = Surfaces(canvas, canvas.between(0.1, 0.5))
    _parcels(canvas, surfaces, np.full(2, SIDE / 2), np.full(2, 0.72 * SIDE), canvas.between(9, 50))
    if rng.random() < 0.4:
        _patches(canvas, surfaces)
    _lines(canvas, surfaces, int(rng.integers(7)))
    if rng.random() < 0.3:
        _tracks(canvas)
    for _ in range(rng.choice(4, p=(0.35, 0.3, 0.2, 0.15))):
        _town(canvas, surfaces)
    if rng.random() < 0.7:
        _strays(canvas)


def city(canvas: Canvas) -> None:
    """Paint blocks of buildings from side to side, with streets between them."""
    rng = canvas.rng
    surfaces = Surfaces(canvas, canvas.between(0.15, 0.5))
    _parcels(canvas, surfaces, np.full(2, SIDE / 2), np.full(2, 0.72 * SIDE), canvas.between(7, 20))
    canvas.amplitude *= clutter(canvas)
    for _ in range(rng.integers(4, 10)):
        _town(canvas, surfaces)
    _lines(canvas, surfaces, int(rng.integers(3, 12)))


def wilderness(canvas: Canvas) -> None:
    """Paint relief, forest and ragged shores."""
    rng = canvas.rng
    surfaces = Surfaces(canvas, canvas.between(0.2, 0.8))
    canvas.amplitude *= np.exp(canvas.between(0.08, 0.5) * pattern(canvas))
    if rng.random() < 0.25:
        canvas.amplitude *= canopy(canvas)
    for _ in range(rng.integers(4)):
        _patches(canvas, surfaces)
    _lines(canvas, surfaces, int(rng.integers(4)))
    if rng.random() < 0.3:
        _town(canvas, surfaces)
    if rng.random() < 0.4:
        _strays(canvas)


def seabed(canvas: Canvas) -> None:
    """Paint ripples, and objects whose shadows all fall one way."""
    rng = canvas.rng
    canvas.amplitude *= np.exp(canvas.between(0.03, 0.35) * pattern(canvas))
    angle, shade = np.pi / 2 * rng.integers(4), canvas.between(0.04, 0.4)
    for _ in range(int(canvas.between(2, 40))):
        size = canvas.between(1.5, 14)
        length = size * rng.uniform(2, 7)
        box, along, across = canvas.frame(rng.uniform(0, SIDE, 2), angle, length, size)
        shadow = size * (1 - np.hypot(along / length, across / size))
        canvas.paint(box, np.minimum(shadow, along), shade)
        echo = size * (1 - np.hypot(along / size * 1.6, across / size))
        canvas.paint(box, echo, canvas.between(1.3, 6))


def _cliff(canvas: Canvas) -> np.ndarray:
    """Return a band 15 to 50 dB above or below its surroundings, such as a sonar's nadir."""
    rng = canvas.rng
    box, _, across = canvas.frame(rng.uniform(0, SIDE, 2), canvas.direction(), 2 * SIDE, 2 * SIDE)
    inside = abs(across) < canvas.between(2, 80)
    canvas.amplitude[box][inside] = canvas.between(6, 300) ** rng.choice((-1, 1))
    return canvas.amplitude


def _split(canvas: Canvas, surfaces: Surfaces, count: int) -> None:
    for _ in range(count):
        centre = canvas.rng.uniform(0, SIDE, 2)
        box, _, across = canvas.frame(centre, canvas.direction(), 2 * SIDE, 2 * SIDE)
        canvas.paint(box, across, surfaces.draw(box))


def _leaf(
    canvas: Canvas, surfaces: Surfaces, centre: np.ndarray, length: float, width: float
) -> None:
    rng = canvas.rng
    box, along, across = canvas.frame(centre, canvas.direction(), length, width)
    if rng.random() < 0.4:
        depth = width * (1 - np.hypot(along / length, across / width))
    else:
        depth = np.minimum(length - abs(along), width - abs(across))
        if rng.random() < 0.4:
            cut = rng.uniform(0, 2 * np.pi)
            depth = np.minimum(depth, width / 2 + along * np.cos(cut) + across * np.sin(cut))
    amplitude = surfaces.draw(box)
    if rng.random() < 0.25:
        amplitude = amplitude * np.exp(rng.normal(0, 0.25) * np.clip(across / width, -1, 1))
    if rng.random() < 0.15:  # an outline
        canvas.paint(box, depth, surfaces.level())
        depth = depth - rng.uniform(1, 3)
    canvas.paint(box, depth / (canvas.between(1, 6) if rng.random() < 0.2 else 1), amplitude)


def _parcels(
    canvas: Canvas, surfaces: Surfaces, centre: np.ndarray, half: np.ndarray, smallest: float
) -> None:
    rng = canvas.rng
    if abs(centre - SIDE / 2).max() > SIDE / 2 + np.hypot(*half):
        return
    if np.sqrt(half.prod()) < smallest * rng.lognormal(0, 0.4):
        box, along, across = canvas.frame(centre, canvas.grain, *(half + 1))
        depth = np.minimum(float(half[0]) - abs(along), float(half[1]) - abs(across)) + 0.5
        if rng.random() < 0.3:
            canvas.paint(box, depth + 1, float(np.exp(rng.normal(0.1, 0.55))))
            depth = depth - rng.uniform(0.5, 2.5)
        canvas.paint(box, depth, surfaces.draw(box))
        return
    axis = int(np.argmax(half * rng.lognormal(0, 0.7, 2)))
    angle = canvas.grain + axis * np.pi / 2
    share = rng.uniform(0.3, 0.7)
    for part, shift in ((share, share - 1), (1 - share, share)):
        offset = shift * half[axis] * np.array([np.sin(angle), np.cos(angle)])
        smaller = half * np.where(np.arange(2) == axis, part, 1)
        _parcels(canvas, surfaces, centre + offset, smaller, smallest)


def _patches(canvas: Canvas, surfaces: Surfaces) -> None:
    field = canvas.fractal(canvas.rng.uniform(2.8, 4.5), canvas.between(1, 3))
    steepness = float(np.diff(field).std())
    depth = (field - canvas.rng.uniform(0, 1.4)) / steepness / canvas.between(1, 3)
    canvas.paint(_ALL, depth, surfaces.draw(_ALL))


def _lines(canvas: Canvas, surfaces: Surfaces, count: int) -> None:
    rng = canvas.rng
    for _ in range(count):
        length, width = canvas.between(12, 220), canvas.between(0.4, 3)
        curve = rng.normal(0, 0.003) if rng.random() < 0.3 else 0
        reach = 4 * width + abs(curve) * length**2
        box, along, across = canvas.frame(
            rng.uniform(0, SIDE, 2), canvas.direction(), length, reach
        )
        across = across - curve * along**2
        unbroken = np.minimum(length - abs(along), _gaps(canvas, along, length))
        for lane in range(rng.choice((1, 2, 3), p=(0.65, 0.25, 0.1))):
            offset = 2 * width * (0, 1, -1)[lane]
            depth = np.minimum(unbroken, width - abs(across - offset))
            canvas.paint(box, depth, surfaces.level() * float(np.exp(rng.normal(0, 0.45))))


def _tracks(canvas: Canvas) -> None:
    """Add long, faint lines that keep the texture under them, as paths and wakes do."""
    rng = canvas.rng
    for _ in range(rng.integers(1, 6)):
        length, width = canvas.between(50, 250), canvas.between(0.6, 4)
        centre = rng.uniform(0, SIDE, 2)
        box, along, across = canvas.frame(centre, rng.uniform(0, np.pi), length, width)
        depth = np.minimum(length - abs(along), width - abs(across))
        gain = 10 ** (canvas.between(1.5, 9) * rng.choice((-1, -1, 1)) / 20)
        depth = np.minimum(depth, _gaps(canvas, along, length))
        canvas.paint(box, depth, canvas.amplitude[box] * float(gain))


def _gaps(canvas: Canvas, along: np.ndarray, length: float) -> np.ndarray:
    """Return the distance to a line's nearest gap. Without gaps, it would learn to bridge them."""
    distance = np.full_like(along, length)
    if canvas.rng.random() < 0.35:
        for middle in canvas.rng.uniform(-length, length, 1 + int(length / 35)):
            distance = np.minimum(distance, abs(along - float(middle)) - canvas.between(2, 12))
    return distance


def _town(canvas: Canvas, surfaces: Surfaces) -> None:
    rng = canvas.rng
    middle, radius = rng.uniform(0, SIDE, 2), canvas.between(5, 40)
    strength = rng.uniform(2, 14)
    for _ in range(int(radius**2 * canvas.between(0.015, 0.08)) + 2):
        centre, angle = rng.normal(middle, radius), canvas.direction()
        length, width = canvas.between(1.5, 9), canvas.between(0.7, 3.5)
        box, along, across = canvas.frame(centre, angle, length, width)
        depth = np.minimum(length - abs(along), width - abs(across))
        canvas.paint(box, depth, surfaces.level() * float(np.exp(rng.normal(0.25, 0.55))))
        if rng.random() < 0.6:
            steps = rng.uniform(-length, length, (rng.integers(1, 5), 1))
            wall = centre + steps * (np.sin(angle), np.cos(angle))
            canvas.scatter(wall, rng.normal(strength, 4, len(wall)) + rng.exponential(3))


def _strays(canvas: Canvas) -> None:
    """Add lone scatterers, and a row of them such as pylons or a fence make."""
    rng = canvas.rng
    count = int(canvas.between(2, 70))
    canvas.scatter(rng.uniform(0, SIDE, (count, 2)), 2 + rng.exponential(6, count).clip(0, 45))
    if rng.random() < 0.4:
        angle, steps = canvas.direction(), np.arange(rng.integers(5, 40)) * canvas.between(1, 10)
        row = rng.uniform(0, SIDE, 2) + np.outer(steps, (np.sin(angle), np.cos(angle)))
        canvas.scatter(row, rng.normal(rng.uniform(4, 20), 3, len(row)))


def _ship(canvas: Canvas) -> None:
    rng = canvas.rng
    centre, angle, length = rng.uniform(0, SIDE, 2), rng.uniform(0, np.pi), canvas.between(1, 18)
    count = int(length * rng.uniform(1, 5))
    hull = centre + rng.uniform(-length, length, (count, 1)) * (np.sin(angle), np.cos(angle))
    hull += rng.normal(0, 0.3 + length / 12, hull.shape)
    canvas.scatter(hull, rng.normal(rng.uniform(8, 32), 5, count))


_KINDS = (
    (calm, 0.07),
    (rough, 0.17),
    (sea, 0.09),
    (leaves, 0.27),
    (farmland, 0.26),
    (city, 0.03),
    (wilderness, 0.08),
    (seabed, 0.03),
)
