"""The looks are those of the ground, whatever else fills a part of the image."""

import numpy as np
import pytest
from scipy import ndimage
from validation.landscapes import landscape
from validation.measuring import forms, outcome

from specklekit.methods.speckle.measure import measure_speckle
from tests.support import read, real_image, speckle, write

SHAPE = (384, 512)


def water_column(amplitude, level, random):
    """The receiver's offset, with a little noise: from under one count to several."""
    offset = level * random.uniform(0.1, 0.3)
    return offset + random.normal(0, offset * random.uniform(0.05, 0.13), SHAPE)


def floored_shadow(amplitude, level, random):
    return np.maximum(0.08 * amplitude, 0.08 * level * random.uniform(0.7, 1.3))


def saturated(amplitude, level, random):
    return np.minimum(3 * amplitude, 3 * level * random.uniform(0.7, 1.3))


def smoothed(amplitude, level, random):
    return np.sqrt(ndimage.uniform_filter(amplitude**2, int(random.choice([3, 5, 7]))))


def mixed(seed):
    """Return the amplitude of uneven ground with up to three other parts, and its looks."""
    random = np.random.default_rng(seed)
    looks, correlated = random.choice([1, 1, 1.6, 2, 4.5]), random.random() < 0.5
    if correlated and looks != 1.6:
        parts = random.normal(size=(round(2 * looks), *SHAPE))
        noise = np.square(ndimage.gaussian_filter(parts, (0, 0.7, 0.7))).sum(axis=0)
    else:
        noise = speckle(SHAPE, looks, seed)
    relief = ndimage.gaussian_filter(random.normal(size=SHAPE), random.uniform(4, 20))
    level = random.choice([20, 60, 3000])
    ground = level * np.exp(random.uniform(0, 0.2) * relief / relief.std())
    image = ground * np.sqrt(noise / noise.mean())
    kinds = random.permutation([water_column, floored_shadow, saturated, smoothed])
    for number, kind in enumerate(kinds[: random.integers(1, 4)]):
        part = np.s_[random.integers(0, 200) :, 170 * number :]
        width = random.integers(20, 80)
        image[part][:, :width] = kind(image, level, random)[part][:, :width]
    return (np.rint(image).clip(0, 255 if level < 255 else None) if seed % 4 else image), looks


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 400), marks=pytest.mark.thorough)]
)
def test_a_sweep_of_mixed_scenes(seeds):
    errors = {}
    for seed in seeds:
        amplitude, looks = mixed(seed)
        errors[seed] = measure_speckle([np.square(amplitude, dtype=np.float32)]).looks / looks - 1
    missed = {seed: error for seed, error in errors.items() if abs(error) > 0.15}
    assert len(missed) < 0.01 * len(seeds) and max(errors.values()) < 1, missed


def fading_line(looks, floor, seed):
    """Return 8-bit side-scan whose echo fades from 90 counts to 7, beside a quiet water column."""
    random, reach = np.random.default_rng(seed), np.linspace(0, 1, 512)
    echo = 90 * np.exp(-2.5 * reach) * np.sqrt(speckle(SHAPE, looks, seed))
    image = np.hstack([random.normal(12, 1.5, (384, 160)), floor(echo, 7)])
    return np.rint(image).clip(0, 255).astype("u1")


@pytest.mark.parametrize("floor", [np.hypot, np.maximum])
@pytest.mark.parametrize("looks", [1, 1.6])
def test_an_echo_that_fades_into_the_floor_keeps_its_looks(cli, looks, floor):
    report = cli("info", write("in.tif", fading_line(looks, floor, 3)))
    assert report["bands"][0]["looks"] == pytest.approx(looks, rel=0.2)
    assert not any("like dB" in warning for warning in report["warnings"])


def test_a_wide_water_column_on_an_offset_is_no_rival():
    image = 60 * np.sqrt(speckle(SHAPE, 1.6))
    image[:, :300] = 10 + 4 * np.sqrt(speckle((384, 300), 1, 1))
    found = measure_speckle([np.square(image, dtype=np.float32)])
    assert found.looks == pytest.approx(1.6, rel=0.05) and not found.rival


def halves(cli, left, right, split):
    image = np.where(np.arange(512) < split, speckle(SHAPE, left), speckle(SHAPE, right, 1))
    report = cli("despeckle", write("in.tif", image), "out.tif", "--scale", "intensity")
    return report["parameters"]["looks"], report["warnings"]


@pytest.mark.parametrize(("split", "taken", "other"), [(170, 1.5, "12"), (340, 12, "1.5")])
def test_two_large_parts_that_disagree_are_both_named(cli, split, taken, other):
    looks, [warning] = halves(cli, 12, 1.5, split)
    assert looks == pytest.approx(taken, rel=0.05)
    said = float(warning.partition("of it has ")[2].partition(";")[0])
    assert said == pytest.approx(float(other), rel=0.05) and "--looks" in warning


@pytest.mark.parametrize(
    ("looks", "shape", "width"),
    [(4.4, 1.5, 1.5), (4.4, 8, 0.6), (4.4, 2, 0.5), (16, 8, 0.7), (30, 20, 0.5)],
)
def test_a_lake_in_a_town_or_a_forest_still_gives_the_looks(looks, shape, width):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), width)
    ground = np.exp(field / field.std() / np.sqrt(shape))
    ground[100:250, 100:300] = 0.1
    found = measure_speckle([(ground * speckle(SHAPE, looks)).astype(np.float32)])
    assert found.looks == pytest.approx(looks, rel=0.06) and not found.rival


@pytest.mark.parametrize("looks", [4.5, 9, 30])
@pytest.mark.parametrize("side", [448, None])
def test_the_fields_of_real_land_still_give_the_looks(looks, side):
    ground = read(real_image("reference/lely_reference.tif"))[:side, :side].astype(float) ** 2 + 25
    found = measure_speckle([ground * speckle(ground.shape, looks)])
    assert found.looks == pytest.approx(looks, rel=0.15) and not found.rival


@pytest.mark.parametrize(("gain", "dtype"), [(1, "u1"), (200, "u2")])
def test_a_water_column_is_not_taken_for_decibels(cli, gain, dtype):
    image = 15 * np.sqrt(speckle(SHAPE, 1))
    image[:, 220:290] = np.random.default_rng(1).normal(4, 0.5, (384, 70))
    report = cli("despeckle", write("in.tif", np.rint(gain * image).astype(dtype)), "out.tif")
    assert (report["parameters"]["looks"], report["warnings"]) == (pytest.approx(1, rel=0.05), [])


@pytest.mark.parametrize("scene", [("town", 10, 0.3, 204), ("harbour", 4.4, 0.5, 205)])
def test_stretched_decibels_are_doubted_though_their_darkest_ground_is_smoothest(scene):
    stretched = {name: values for name, _, values in forms(landscape(*scene))}["8-bit dB"]
    assert outcome(stretched, None) == "warned"


@pytest.mark.parametrize("noise", [0.5, 1.5, 3])
def test_a_real_seabed_keeps_its_looks_beside_a_quiet_water_column(noise):
    amplitude = read(real_image("sonar/scotsman_waterfall.tif"))[:, 1300:2000].astype(np.float32)
    counts = np.rint(amplitude * 60 / np.median(amplitude)).clip(0, 255)
    water = np.rint(np.random.default_rng(0).normal(8 * noise, noise, (len(counts), 200)))
    alone, beside = (measure_speckle([a**2]).looks for a in (counts, np.hstack([water, counts])))
    assert beside == pytest.approx(alone, rel=0.15)
