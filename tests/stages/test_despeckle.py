"""The despeckle command."""

import numpy as np
import pytest

from specklekit.parameters.despeckle import METHODS
from tests.support import looks_of, read, real_image, speckle, write

WINDOW_METHODS = [method for method in METHODS if "size" in METHODS[method].uses]


def fields(shape, looks, seed=0):
    """Fields of 64 pixels a side, up to 15 dB apart, with a few bright targets."""
    random = np.random.default_rng(seed)
    levels = 10 ** random.uniform(-2, -0.5, [side // 64 + 1 for side in shape])
    truth = np.kron(levels, np.ones((64, 64)))[: shape[0], : shape[1]]
    truth[20::50, 30::70] *= 1e4
    return truth * speckle(shape, looks, seed)


def test_needs_no_option_and_reports_what_it_measured(cli):
    write("in.tif", speckle((256, 256), 4.4))
    parameters = cli("despeckle", "in.tif", "out.tif")["parameters"]
    assert parameters["looks"] == pytest.approx(4.4, rel=0.05)
    assert parameters["damping"] == pytest.approx(0.4 * parameters["looks"])
    assert looks_of(read("out.tif")) > 100


@pytest.mark.parametrize("method", WINDOW_METHODS)
def test_blocks_and_threads_do_not_change_the_result(cli, method):
    image = fields((300, 420), 2)
    image[100:140, 200:] = np.nan
    write("in.tif", image)
    cli("despeckle", "in.tif", "whole.tif", "--method", method, "--threads", 1)
    cli("despeckle", "in.tif", "blocks.tif", "--method", method, "--threads", 3, "--memory", "4M")
    np.testing.assert_allclose(read("blocks.tif"), read("whole.tif"), rtol=1e-6)
    assert (np.isnan(read("blocks.tif")) == np.isnan(image)).all()


@pytest.mark.parametrize(
    ("scale", "store"), [("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))]
)
def test_filters_intensity_and_writes_the_scale_it_read(cli, scale, store):
    image = fields((100, 100), 4)
    for name, values in (("intensity", image), (scale, store(image))):
        write("in.tif", values)
        cli("despeckle", "in.tif", f"{name}.tif", "--scale", name, "--looks", 4)
    np.testing.assert_allclose(read(f"{scale}.tif"), store(read("intensity.tif")), 1e-4, 1e-4)


def test_kuan_with_given_noise_estimates_the_scene_before_the_speckle_mean(cli):
    random = np.random.default_rng(0)
    noisy = 20 * random.normal(0.75, 0.25, (128, 128)) + random.normal(0, 15, (128, 128))
    assert (noisy < 0).mean() > 0.1
    write("in.tif", noisy)
    noise = ("--speckle-mean", 0.75, "--speckle-std", 0.25, "--noise-std", 15)
    cli("despeckle", "in.tif", "out.tif", "--method", "kuan", "--scale", "amplitude", *noise)
    assert read("out.tif").mean() == pytest.approx(20, rel=0.02)
    assert read("out.tif").std() < noisy.std() / 0.75 / 4


def test_kuan_takes_additive_noise_in_the_stored_units(cli):
    noise = np.random.default_rng(1).normal(0, 15, (128, 128))
    write("in.tif", 20 * np.sqrt(speckle(noise.shape, 1)) + noise)
    options = ("--method", "kuan", "--scale", "amplitude", "--looks", 1, "--noise-std", 15)
    cli("despeckle", "in.tif", "out.tif", *options)
    assert read("out.tif").mean() == pytest.approx(20, rel=0.02)
    assert read("out.tif").std() < 4


@pytest.mark.parametrize("method", ["lee", "kuan", "frost", "lee-sigma"])
def test_keeps_the_level_of_a_real_sea(cli, method):
    path, sea = real_image("products/s1_grd_ships.tif"), np.s_[540:1000, 0:700]
    cli("despeckle", path, "out.tif", "--method", method)
    before, after = (read(name)[sea].astype(float) ** 2 for name in (path, "out.tif"))
    assert after.mean() == pytest.approx(before.mean(), rel=0.02)
    assert looks_of(after) > 3 * looks_of(before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--size 6", "odd"),
        ("--size 1", "--size"),
        ("--method median", "gamma-map"),
        ("--method lee --speckle-std 0.2", "kuan"),
        ("--method kuan --speckle-mean 0.5", "--speckle-std"),
        ("--method kuan --speckle-std 0.2 --looks 3", "--looks"),
    ],
)
def test_refuses_a_wrong_call(cli, options, cause):
    assert cause in cli.fails(2, "despeckle", "in.tif", "out.tif", *options.split())


def test_warns_of_an_option_without_effect(cli):
    write("in.tif", speckle((32, 32), 4))
    report = cli("despeckle", "in.tif", "out.tif", "--method", "boxcar", "--damping", 2)
    assert "--damping" in report["warnings"][0]


def test_asks_for_looks_where_the_image_is_too_small_to_tell(cli):
    write("in.tif", speckle((1, 50), 4))
    assert "--looks" in cli.fails(1, "despeckle", "in.tif", "out.tif")
    cli("despeckle", "in.tif", "out.tif", "--looks", 4)
    assert np.isfinite(read("out.tif")).all()


@pytest.mark.parametrize("method", ["refined-lee", "gamma-map", "lee-sigma"])
def test_keep_mean_gives_back_the_power_that_a_town_loses(cli, method):
    path = real_image("reference/lely_single_look.tif")
    changes = []
    for option in ((), ("--keep-mean",)):
        cli("despeckle", path, "out.tif", "--method", method, "--scale", "amplitude", *option)
        changes.append(np.mean(read("out.tif") ** 2) / np.mean(read(path) ** 2) - 1)
    assert changes[0] < -0.02
    assert abs(changes[1]) < 0.005


def test_keep_mean_does_not_depend_on_the_blocks(cli):
    write("in.tif", fields((200, 300), 2))
    options = ("--method", "refined-lee", "--keep-mean")
    cli("despeckle", "in.tif", "whole.tif", *options)
    cli("despeckle", "in.tif", "blocks.tif", *options, "--memory", "4M")
    np.testing.assert_allclose(read("blocks.tif"), read("whole.tif"), rtol=1e-4)
