"""The best filters draw nothing that is not there, and keep the faint things that are."""

import numpy as np
import pytest
from validation import invention

from tests.support import write

BEST = pytest.mark.parametrize("name", ["nonlocal", "learned"])
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 6))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", invention.TEXTURES, ids=str)
@BEST
def test_random_texture_gets_no_strokes_and_is_not_just_blurred(name, kind, seed):
    result, truth = invention.on_texture(name, kind, seed)
    assert invention.strokes(result) < 0.03
    noisy = truth * invention.speckle(kind[2], seed)
    blurs = (invention.ndimage.gaussian_filter(noisy, sigma) for sigma in (1, 1.5, 2, 3, 4))
    best = min(invention.error(blur, truth) for blur in blurs)  # which only the truth can choose
    assert invention.error(result, truth) < {"nonlocal": 1.2, "learned": 1.05}[name] * best


def test_fine_stripes_are_not_taken_for_a_surplus_of_speckle():
    stripes = np.cos(2 * np.pi * (0.6 * invention.ROWS + 0.8 * invention.COLUMNS) / 3.6)
    wave = 0.5 * stripes * (invention.COLUMNS < 150)
    noisy = (1 + wave) * np.random.default_rng(0).gamma(4, 1 / 4, wave.shape)
    assert np.mean(invention.filtered("bkf", noisy) * wave) > 0.6 * np.mean(wave**2)


@pytest.mark.parametrize("real", [True, False])
def test_compare_tells_ripples_that_the_input_has_from_those_that_it_lacks(cli, real):
    rippled = 1 + 0.5 * np.cos((invention.ROWS + invention.COLUMNS) / 2) * (invention.ROWS < 192)
    write("in.tif", (rippled if real else 1) * invention.speckle(4, 0))
    line = "compare", write("out.tif", rippled), "--noisy", "in.tif", "--scale", "intensity"
    [band] = cli(*line, "--plot", "figure.png")["bands"]
    assert band["strokes"] == pytest.approx(0.53, abs=0.05)
    assert band["unsupported_strokes"] == pytest.approx(0 if real else band["strokes"], abs=0.04)
