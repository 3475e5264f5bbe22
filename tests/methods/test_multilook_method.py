"""Sub-band compounding on arrays, against the paper, closed forms and a plain implementation."""

import numpy as np
import pytest
from scipy.signal import get_window

from specklekit.methods.multilook.analysis import coherence_curve, looks_in_patches
from specklekit.methods.multilook.axis_spectrum import measure_spectrum
from specklekit.methods.multilook.centre_drift import measure_drift
from specklekit.methods.multilook.compound import Compound
from specklekit.methods.multilook.spatial import block_looks, block_mean
from specklekit.methods.multilook.subbands import SubBands
from specklekit.methods.multilook.theory import PAPER_ALPHA, Split, fit_alpha, gaussian_looks
from specklekit.methods.speckle.model import Speckle
from specklekit.system.errors import DataError
from tests.support import looks_of

TAPERS = ("boxcar", "hamming", "hann", "blackman", "gaussian")


def white(shape, seed=0):
    parts = np.random.default_rng(seed).normal(size=(2, *shape))
    return (parts[0] + 1j * parts[1]) / np.sqrt(2)


def band_limited(field, centre=0.0, width=1.0, weighting=1.0, axis=1):
    """Give a field a Hamming-weighted band along one axis, keeping white noise at unit power."""
    offset = (np.fft.fftfreq(field.shape[axis]) - centre + 0.5) % 1 - 0.5
    gain = weighting + (1 - weighting) * np.cos(2 * np.pi * offset / width)
    gain *= np.abs(offset) <= width / 2
    gain = np.expand_dims(gain / np.sqrt(np.mean(gain**2)), 1 - axis)
    return np.fft.ifft(np.fft.fft(field, axis=axis) * gain, axis=axis)


def half_power_width(line):
    """Measure a peak on a band-limited line of intensity, in pixels."""
    fine = np.fft.irfft(np.fft.rfft(line), 200 * len(line))
    return np.count_nonzero(fine > fine.max() / 2) / 200


def spectrum_of(field, **given):
    return measure_spectrum([field[:, :256]], **given)


def compounded(field, split, **given):
    bands = SubBands(spectrum_of(field, **given), split)
    return Compound({1: bands}).whole(field)[0], bands


def test_the_papers_figure_2_at_a_loss_of_two():
    looks = {n: gaussian_looks(Split(n, 1 / (n - 1)), PAPER_ALPHA) for n in range(2, 9)}
    assert looks[2] == pytest.approx(2, abs=0.005)
    assert looks[4] == pytest.approx(3.4, abs=0.05)
    assert max(looks, key=looks.get) == 4
    assert Split(4, 1 / 3).nominal_loss == pytest.approx(2)


def test_the_gaussian_taper_has_the_papers_coherence_and_looks():
    field = white((512, 512))
    intensity, bands = compounded(field, Split(taper="gaussian"))
    assert coherence_curve(bands.spectrum, "gaussian").alpha == pytest.approx(0.32, abs=0.005)
    assert looks_of(intensity) == pytest.approx(3.4, rel=0.02)


def test_alpha_is_recovered_from_its_own_curve():
    shifts = np.linspace(0, 1, 11)
    assert fit_alpha(shifts, np.exp(-((shifts / 0.707) ** 2))) == pytest.approx(0.707)


def test_boxcar_looks_are_as_coherent_as_they_overlap():
    spectrum = spectrum_of(band_limited(white((512, 256)), 0.2, 0.7, 0.75))
    curve = coherence_curve(spectrum, "boxcar")
    np.testing.assert_allclose(curve.measured, 1 - curve.shift, atol=0.015)
    # Eq. 9 with coherences of 2/3, 1/3 and 0.
    assert SubBands(spectrum, Split(taper="boxcar")).predicted_looks() == pytest.approx(2.25, 0.02)


def test_the_coherence_curve_is_equation_6_between_two_images():
    field = band_limited(white((512, 256)), 0, 1, 0.7)
    curve = coherence_curve(spectrum_of(field, centre=0, bandwidth=1, weighting=1), "hann")
    for index in (4, 10):
        half_step = round(curve.shift[index] * 64)
        window = np.fft.ifftshift(np.pad(get_window("hann", 128), 64))
        a, b = (
            np.fft.ifft(np.fft.fft(field) * np.roll(window, s)) for s in (half_step, -half_step)
        )
        direct = abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)
        assert curve.measured[index] == pytest.approx(direct, abs=0.015)


@pytest.mark.parametrize("taper", ["hamming", "hann", "blackman"])
def test_it_matches_windows_on_one_long_transform(taper):
    field, size = white((4, 6000)), 6000
    spectrum, window = np.fft.fftshift(np.fft.fft(field), axes=1), get_window(taper, size // 2)
    plain = sum(
        np.abs(np.fft.ifft(spectrum[:, start : start + size // 2] * window, size)) ** 2
        for start in range(0, size // 2 + 1, size // 6)
    )
    ours, _ = compounded(field, Split(taper=taper), centre=0, bandwidth=1, weighting=1)
    ours, plain = (image[:, 50:-50] / image[:, 50:-50].mean() for image in (ours, plain))
    assert np.sqrt(np.mean((ours - plain) ** 2)) < 0.012


@pytest.mark.parametrize("taper", TAPERS)
@pytest.mark.parametrize(("looks", "shift"), [(4, 1 / 3), (3, 1), (9, 0.25)])
def test_white_speckle_gets_the_predicted_looks_and_keeps_its_mean(taper, looks, shift):
    field = white((384, 512), seed=looks)
    intensity, bands = compounded(field, Split(looks, shift, taper))
    assert looks_of(intensity) == pytest.approx(bands.predicted_looks(), rel=0.03)
    assert intensity.mean() == pytest.approx(np.mean(np.abs(field) ** 2), rel=0.01)
    if shift == 1:
        assert bands.predicted_looks() == pytest.approx(looks, rel=0.01)


@pytest.mark.parametrize("taper", TAPERS)
@pytest.mark.parametrize("band", [(0, 1, 1), (0.3, 0.6, 0.75)])
def test_a_point_widens_by_the_reported_loss(taper, band):
    point = np.zeros((1, 511), complex)
    point[0, 255] = 1
    point = band_limited(point, *band)
    bands = SubBands(spectrum_of(band_limited(white((256, 512)), *band)), Split(taper=taper))
    centred = point[0] * np.exp(-2j * np.pi * band[0] * np.arange(511))
    doubled = np.fft.ifft(np.fft.fftshift(np.fft.fft(centred)), 2 * 511)  # intensity needs twice
    before = half_power_width(np.abs(doubled) ** 2) / 2
    after = half_power_width(Compound({1: bands}).whole(point)[0, 0])
    assert bands.widths() == pytest.approx((before, after), rel=0.025)
    assert bands.true_loss() == pytest.approx(after / before, rel=0.025)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "band",
    [(0, 0.665, 0.75), (0.45, 0.8, 1), (-0.2, 0.3, 0.6), (0.1, 0.89, 0.54), (0.25, 1, 0.7)],
)
def test_the_band_is_found_under_noise_texture_and_an_offset(band, seed):
    texture = np.exp(np.random.default_rng(0).normal(size=(400, 512)) / 2)
    field = band_limited(texture * white((400, 512), seed), *band) + 0.03 * white((400, 512), 9)
    found = spectrum_of(field + 0.2)
    assert found.centre == pytest.approx(band[0], abs=0.008)
    assert found.bandwidth == pytest.approx(band[1], abs=0.02)
    assert found.weighting == pytest.approx(band[2], abs=0.025)


@pytest.mark.parametrize("lines", [1, 3, 16, 300])
def test_chance_dips_in_a_white_spectrum_are_no_gap(lines):
    for seed in range(6):
        assert spectrum_of(white((lines, 256), seed)).bandwidth == 1


def test_missing_pixels_do_not_fill_the_gap():
    field = band_limited(white((400, 256)), 0.1, 0.6, 0.75)
    field[np.random.default_rng(1).random(field.shape) < 0.3] = np.nan
    found = spectrum_of(field)
    assert (found.bandwidth, found.weighting) == pytest.approx((0.6, 0.75), abs=0.02)
    assert found.noise < 0.02


def test_a_tilted_band_is_flattened_too():
    slope = np.exp(-3 * np.fft.fftfreq(512))  # 21 dB across the band, as from absorption
    field = np.fft.ifft(np.fft.fft(band_limited(white((384, 512)), 0, 0.8)) * slope ** (1 / 2))
    assert looks_of(compounded(field, Split())[0]) == pytest.approx(2.78, rel=0.04)


@pytest.mark.parametrize("taper", ["boxcar", "hamming"])
@pytest.mark.parametrize("band", [(0, 1, 1), (0.2, 0.35, 0.6)])
def test_pixels_beside_borders_and_holes_keep_their_level(taper, band):
    field = band_limited(white((4000, 256)), *band)[:, :150]
    field[:, [40, 60, 62, 63, *range(90, 110)]] = np.nan
    level = compounded(field, Split(taper=taper))[0].mean(axis=0)
    np.testing.assert_array_equal(np.isnan(level), np.isnan(field[0]))
    assert np.nanmax(np.abs(level - 1)) < 0.06


def test_both_axes_multiply_the_looks_and_keep_the_level_on_a_slanted_edge():
    bands = {0: (0.3, 0.6, 0.75), 1: (0, 0.8, 0.6)}
    field = band_limited(band_limited(white((1024, 1024)), *bands[0], axis=0), *bands[1])
    axes = {0: SubBands(spectrum_of(field.T), Split()), 1: SubBands(spectrum_of(field), Split())}
    field[np.triu_indices(1024, 1)] = np.nan
    intensity = Compound(axes).whole(field)[0]
    assert looks_of(intensity) == pytest.approx(2.78**2, rel=0.04)
    for edge in (
        np.diagonal(intensity),
        np.diagonal(intensity, -1),
        intensity[-1],
        intensity[:, 0],
    ):
        assert edge.mean() == pytest.approx(1, abs=0.1)


def test_decimation_is_counted_in_the_looks_and_the_width():
    field = white((512, 1024))
    bands = SubBands(spectrum_of(field), Split(10))
    method = Compound({1: bands}, (1, bands.decimation))
    assert bands.decimation == 4
    assert looks_of(method.whole(field)) == pytest.approx(bands.predicted_looks(4), rel=0.02)
    points = np.zeros((4, 256), complex)
    points[range(4), range(131, 127, -1)] = 1
    profile = method.whole(points)[0].T.ravel()  # the four phases, interleaved
    assert half_power_width(profile) == pytest.approx(bands.widths(4)[1], rel=0.02)


def test_a_bright_target_does_not_wrap_round():
    field = white((8, 200))
    bands = SubBands(spectrum_of(white((256, 256))), Split(taper="boxcar"))
    calm = Compound({1: bands}).whole(field)[0]
    field[:, 0] = 1e3
    np.testing.assert_allclose(Compound({1: bands}).whole(field)[0, :, 100:], calm[:, 100:], 1e-3)


@pytest.mark.parametrize("rate", [0, 1 / 150, 1 / 1500])
def test_a_sweeping_centre_is_measured(rate):
    columns = np.arange(512)
    field = band_limited(white((128, 512)), 0.2, 0.65, 0.7) * np.exp(1j * np.pi * rate * columns**2)
    drift = measure_drift([field[:, :256], field[:, 256:]], [0, 0])
    # A uniform sweep has the spread of a uniform distribution, up to the whole circle.
    assert drift.along == pytest.approx(min(rate * 512, 1) / np.sqrt(12), rel=0.15, abs=0.005)


def test_noise_has_no_centre_to_drift():
    for seed in range(5):
        field = band_limited(white((256, 256), seed), 0, 0.1, axis=0)
        assert measure_drift([field], [0]).overall == 0


def test_a_real_image_stored_as_complex_is_refused():
    with pytest.raises(DataError, match="one frequency"):
        spectrum_of(np.abs(white((64, 256))).astype(complex))


def test_the_median_over_patches_ignores_targets():
    intensity = np.random.default_rng(0).gamma(3, 1 / 3, (512, 512))
    intensity[::100, ::100] = 1e4
    assert looks_in_patches([intensity]) == pytest.approx(3, rel=0.03)
    assert np.isnan(looks_in_patches([intensity[:4, :4]]))


@pytest.mark.parametrize("size", [(2, 3), (5, 1), (40, 40)])
def test_block_means_take_valid_pixels_only(size):
    values = np.random.default_rng(0).random((23, 31)).astype(np.float32)
    values[values < 0.5] = np.nan
    means = block_mean(values, size)
    assert means.shape == (-(-23 // size[0]), -(-31 // size[1]))
    for (row, column), mean in np.ndenumerate(means):
        block = values[row * size[0] :, column * size[1] :][: size[0], : size[1]]
        valid = block[~np.isnan(block)]
        assert mean == pytest.approx(valid.mean() if valid.size else np.nan, nan_ok=True)


def test_correlated_pixels_count_for_less():
    assert block_looks(Speckle(2), (3, 4)) == 24
    assert block_looks(Speckle(1, (0.5, 0.1), ()), (2, 1)) == pytest.approx(2 / 1.5)
