import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from validation import sea

from tests.commands import ALL, DESPECKLERS, FILTERS, VARIANTS, assert_close, each, scene
from tests.support import speckle, write

seeds = st.integers(0, 1000)
levels = st.floats(-8, 9).map(lambda power: 10.0**power)
shapes = st.tuples(st.integers(48, 90), st.integers(48, 90))


@each(DESPECKLERS + VARIANTS)
@settings(max_examples=4)
@given(level=levels, shape=shapes)
def test_a_constant_stays_constant(cli, command, level, shape):
    image = np.full(shape, level, np.float32)
    image[3, 5] = np.nan
    np.testing.assert_allclose(command.run(cli, write("in.tif", image))[0], image, rtol=1e-4)
    image[-1, -1] *= 1.0001  # so that the filter itself runs
    np.testing.assert_allclose(
        command.run(cli, write("in.tif", image), "--looks", 4)[0], image, rtol=0.01
    )


@each([command for command in FILTERS if command.words[0] != "detrend"] + VARIANTS)
@settings(max_examples=4)
@given(level=levels, seed=seeds)
def test_scaling_commutes(cli, command, level, seed):
    image = scene()[:90, :120] * speckle((90, 120), 20, seed)
    wanted = command.run(cli, write("in.tif", image))
    within = 0.0115 if "learned" in command.words else 2e-3  # 0.05 dB, for its eight-bit layers
    assert_close(command.run(cli, write("in.tif", level * image)) / level, wanted, within)


@each(ALL + VARIANTS)
@settings(max_examples=2)
@given(memory=st.sampled_from(["6M", "20M", "50M"]), threads=st.integers(1, 5))
def test_block_size_and_threads_change_nothing(cli, command, memory, threads):
    image, _ = sea.simulate("sea", size=(300, 530), looks=2)
    image[np.indices(image.shape).sum(axis=0) < 150] = 0
    image[255:259, 250:260] = 500
    if "nonlocal" in command.words:  # its halo makes small blocks slow
        image = image[:280, 100:300]
    wanted = command.run(cli, write("in.tif", image))
    assert_close(command.run(cli, "in.tif", "--memory", memory, "--threads", threads), wanted)


@each(FILTERS[:-2] + FILTERS[-1:] + VARIANTS)
@settings(max_examples=6)
@given(level=levels, seed=seeds, shape=shapes, spread=st.floats(0, 3), gaps=st.floats(0, 0.08))
def test_valid_input_gives_finite_output(cli, command, level, seed, shape, spread, gaps):
    random = np.random.default_rng(seed)
    image = level * speckle(shape, 1, seed) * np.exp(spread * random.normal(size=shape))
    image[random.random(shape) < 0.03] = 0
    image[random.random(shape) < 0.03] *= -0.1
    image[random.random(shape) < gaps] = np.nan
    (result,) = command.run(cli, write("in.tif", image))
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(image))
