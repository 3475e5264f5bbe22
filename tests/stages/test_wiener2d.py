import numpy as np
import pytest
from scipy import ndimage
from validation import sea, wave_filters

import specklekit as sk
from specklekit.methods.common.deviations import Deviations
from specklekit.methods.filters.wiener2d.contrast import Added
from specklekit.methods.filters.wiener2d.filter import LocalWiener
from tests.support import correlation, read, real_image, speckle, write


def filtered(image, **options):
    return sk.apply(sk.Wiener2d(**options), image).values


def band_power(image, shortest, longest):
    cycles = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij"))
    power = np.abs(np.fft.fft2(image - image.mean())) ** 2
    return power[(cycles < 1 / shortest) & (cycles > 1 / longest)].sum() / image.size**2


@pytest.mark.parametrize(("looks", "bound"), [(1, 0.89), (4, 0.95)])
@pytest.mark.parametrize("seed", [51, 52])
def test_sea_is_recovered_at_its_own_scale(looks, bound, seed):
    image, truth = sea.simulate("sea", looks=looks, seed=seed)
    result = filtered(image)
    assert correlation(result, truth) >= bound
    assert result.mean() == pytest.approx(image.mean(), rel=0.005)
    # A Wiener estimate's error is uncorrelated with it, so the truth regresses on it with slope 1.
    assert correlation(result, truth) * truth.std() / result.std() == pytest.approx(1, abs=0.06)


def test_a_signed_field_is_filtered_for_added_noise():
    image, truth = sea.simulate("thesis", seed=53)
    assert correlation(filtered(image), truth) > 0.97


def test_pure_speckle_gives_no_waves():
    looks, false_cells = sea.pure_speckle(54, 2048)
    assert looks >= 200
    assert false_cells < 0.05


def test_the_filter_follows_refracting_swell_without_seams():
    image, truth = sea.simulate("swell", size=(768, 2560), seed=55)
    result = filtered(image)
    parts = [
        correlation(result[:, j : j + 256], truth[:, j : j + 256]) for j in range(0, 2560, 256)
    ]
    assert min(parts) > 0.93
    steps = np.abs(np.diff(result - truth, axis=1)).mean(axis=0)[16:-16]
    assert np.max(steps / ndimage.median_filter(steps, 31)) < 1.35


def test_ships_coast_and_nodata_neither_ring_nor_steer():
    image, _ = sea.simulate("sea", looks=4, seed=56)
    rows, columns = np.indices(image.shape)
    land, gap = columns > 800 + 0.1 * rows, columns < 150 - 0.2 * rows
    scene = np.where(land, 20 * image, np.where(gap, np.nan, image))
    scene[500:506, 400:430] = scene[200, 300] = 1e6
    result, wanted = filtered(scene), filtered(image)
    assert result[503, 415] == result[200, 300] == 1e6
    distance = ndimage.distance_transform_edt(~(land | gap | (scene == 1e6)))
    assert np.std((result - wanted)[distance > 48]) < 0.02
    beside = (distance > 2) & (distance <= 16)
    assert result[beside].mean() == pytest.approx(wanted[beside].mean(), rel=0.05)
    assert result[distance > 2].max() < 1.1 * wanted.max()


def test_local_mean_is_kept():
    image, truth = sea.simulate("sea", seed=57)
    wind = np.geomspace(1, 30, 1024) * (1.5 + np.sin(np.arange(1024) / 70))[:, None]
    means = (
        x.reshape(8, 128, 8, 128).mean(axis=(1, 3)) for x in (filtered(wind * image), wind * truth)
    )
    np.testing.assert_allclose(*means, rtol=0.04)


@pytest.mark.parametrize(
    ("options", "kept", "dropped"),
    [
        ({"wavelengths": (24, 80)}, (22, 100), (8, 22)),
        ({"wavelengths": (80, 220), "pixel_size": (10, 10)}, (8, 22), (28, 60)),
    ],
)
def test_wavelengths_keep_one_system(options, kept, dropped):
    image, truth = sea.simulate("sea", looks=4, seed=58)
    result = filtered(image, **options)
    assert band_power(result, *kept) > 0.7 * band_power(truth, *kept)
    assert band_power(result, *dropped) < 0.02 * band_power(truth, *dropped)


def test_short_real_waves_dominate_the_result(cli):
    path = real_image("sea/speckled_waves.tif")
    cli("wiener2d", path, "out.tif")
    before, after = (read(name)[:, :400].astype(float) for name in (path, "out.tif"))
    assert band_power(before, 8, 11) / before.var() < 0.1
    assert band_power(after, 8, 11) / after.var() > 0.25
    assert band_power(after, 1, 4) / after.var() < 0.01  # no mesh


def test_looks_set_the_floor(cli):
    write("in.tif", sea.simulate("sea", size=(512, 512))[0])
    cli("wiener2d", "in.tif", "right.tif", "--looks", 1)
    cli("wiener2d", "in.tif", "timid.tif", "--looks", 4)
    assert read("timid.tif").std() > 2 * read("right.tif").std()


def test_a_dark_last_line_is_no_shore():
    image, truth = sea.simulate("sea", size=(514, 512), seed=59)
    image[-2:] *= 0.2
    beside = np.s_[-10:-3]
    result = filtered(image, segment=128)[beside]
    assert result.mean() == pytest.approx(truth[beside].mean(), rel=0.15)
    assert correlation(result, truth[beside]) > 0.7


def test_both_sides_of_a_low_single_look_shore_keep_their_level():
    level = np.where(np.arange(512) < 260, 1, 4)
    result = filtered(level * speckle((768, 512), 1, seed=60)) / level
    assert result[:, 252:257].mean() == pytest.approx(1, abs=0.05)
    assert result[:, 263:268].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("width", [12, 20, 32])
def test_a_narrow_channel_stays_water(width):
    level = np.where(np.abs(np.arange(512) - 250) < width / 2, 1, 30)
    result = filtered(level * speckle((512, 512), 1, seed=61), segment=128)
    assert np.median(result[:, 248:253]) == pytest.approx(1, abs=0.3)


def test_speckle_that_is_not_separable_leaves_no_mesh():
    """A turned spectrum, as map projection leaves it, has its corners on the axes."""
    rows, columns = np.meshgrid(*[np.fft.fftfreq(512)] * 2)
    white = np.random.default_rng(62).normal(size=(512, 512, 2)) @ [1, 1j]
    image = np.abs(np.fft.ifft2(white * (np.abs(rows) + np.abs(columns) < 0.3))) ** 2
    image /= image.mean()
    assert band_power(filtered(image), 1, 4.5) < 1e-4 * band_power(image, 1, 4.5)


@pytest.mark.parametrize("wavelength", [3.5, 5, 7])
def test_a_clear_short_wave_is_not_taken_for_mesh(wavelength):
    rows, columns = np.indices((384, 384))
    truth = 1 + 0.25 * np.cos(2 * np.pi * (0.6 * rows + 0.8 * columns) / wavelength)
    result = filtered(truth * wave_filters.speckle(truth.shape, 1, seed=63))
    assert correlation(result, truth) > 0.93


@pytest.mark.parametrize(("looks", "step_db"), [(1, 6), (1, 15), (4, 6)])
def test_a_shore_is_one_smooth_line(looks, step_db):
    found = wave_filters.shore(looks, step_db, seed=64)
    assert found.specks == 0
    assert found.length < 1.1


@pytest.mark.parametrize("floor", [0, 1e-3, -np.inf])
def test_water_keeps_its_mean_after_noise_removal(floor):
    image, truth, water = wave_filters.denoised_coast(floor, seed=65)
    result = filtered(image, scale="intensity")
    assert 10 * np.log10(result[water].mean() / image[water].mean()) == pytest.approx(0, abs=0.15)
    assert result[water].std() < 0.1 * image[water].std()
    assert correlation(result[water], truth[water]) > 0.3  # chance is below 0.05
    assert result.min() >= np.float32(floor)


def test_segments_in_pairs_add_up_to_the_image():
    """With next to no floor, every gain is 1, whatever the gaps and the size."""
    image = np.random.default_rng(66).normal(size=(150, 215)).astype(np.float32)
    image[40:110, :] = np.nan
    method = LocalWiener(Added(Deviations.measure([image])), np.full((32, 32), 1e-10), False)
    np.testing.assert_allclose(method.whole(image), image, atol=1e-4)


def test_waves_of_a_resampled_image_are_in_its_own_pixels():
    rows, columns = np.indices((384, 384))
    swell, short = (0.3 * np.cos(2 * np.pi * x) for x in (rows / 16, columns / 8))
    image = ((1 + swell + short) * speckle(rows.shape, 4, seed=67)).repeat(3, 0).repeat(2, 1)
    result = sk.apply(sk.Wiener2d(wavelengths=(30, 70)), image)
    found = sorted(peak["wavelength_px"] for peak in result.report["bands"][0]["peaks"][:2])
    assert found == pytest.approx([16, 48], rel=0.03)
    assert correlation(result.values, swell.repeat(3, 0).repeat(2, 1)) > 0.95
