"""Random textures: the ground of forest, rough sea and sand, which has no lines or edges in it."""

import numpy as np
from canvas import Canvas
from scipy import special

_KNOTS = np.linspace(-5, 5, 81)


def clutter(canvas: Canvas, roughest: float = 1.5) -> np.ndarray:
    """Return the amplitude of a texture whose intensity has mean 1, and a shape of `roughest` up.

    Its law is gamma, inverse gamma or log-normal, which give K, G0 and log-normal clutter.
    """
    rng = canvas.rng
    shape, law = canvas.between(roughest, 90), rng.random()
    if law < 0.55:
        levels = special.gammaincinv(shape, special.ndtr(_KNOTS))
    elif law < 0.75:
        levels = 1 / special.gammaincinv(shape + 1, special.ndtr(-_KNOTS))
    else:
        levels = np.exp(_KNOTS / np.sqrt(shape))
    intensity = np.interp(_random_field(canvas), _KNOTS, levels)
    return np.sqrt(intensity / intensity.mean()).astype(np.float32)


def pattern(canvas: Canvas) -> np.ndarray:
    """Return a field of about unit variance: furrows, ridges, streaks or plain roughness."""
    rng = canvas.rng
    choice = rng.random()
    if choice < 0.22:
        train = canvas.waves(canvas.between(3, 20), canvas.between(0.01, 0.2))
        return np.tanh(2 * train) * 1.3 if rng.random() < 0.4 else train
    if choice > 0.78:
        return _random_field(canvas)
    field = canvas.fractal(rng.uniform(1, 3.2), canvas.between(1, 8) if choice < 0.48 else 1)
    if rng.random() < 0.2:  # ridges
        return 1.3 - 1.6 * abs(field)
    return field * np.exp(rng.uniform(0, 0.4) * canvas.fractal(3.5) - 0.1)


def canopy(canvas: Canvas) -> np.ndarray:
    """Return the amplitude of crowns or dunes, which are bright towards the sensor."""
    canvas.isotropic = False
    slope = np.gradient(canvas.bumps(canvas.between(0.8, 5)), axis=int(canvas.rng.integers(2)))
    facing = np.tanh(slope / slope.std() * canvas.between(0.3, 1.2))
    return np.exp(canvas.between(0.1, 0.7) * facing)


def _random_field(canvas: Canvas) -> np.ndarray:
    """Return a Gaussian field of one scale, of two, or of all. Most favour no direction."""
    rng = canvas.rng
    stretch, choice = canvas.between(1.1, 4) if rng.random() < 0.2 else 1, rng.random()
    canvas.isotropic &= stretch == 1
    if choice < 0.15:
        return canvas.fractal(rng.uniform(0.8, 3), stretch)
    field = canvas.bumps(canvas.between(0.5, 4.5) if choice < 0.9 else rng.uniform(4, 10), stretch)
    if choice < 0.35:
        field += canvas.between(0.3, 1.5) * canvas.bumps(canvas.between(2, 14))
    return field / field.std()
