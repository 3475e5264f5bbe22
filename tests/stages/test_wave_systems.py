"""Harmonics, the cut-off, and what is said of each system, on seas that move."""

import numpy as np
import pytest
from rasterio import Affine
from scipy import signal
from scipy.io import netcdf_file
from validation import moving_sea, sea
from validation.moving_sea import Sea

import specklekit as sk
from specklekit.methods.spectra.marginals import gaussian_cutoff
from specklekit.methods.waves.azimuth_cutoff import LONGEST, fit_cutoff
from tests.support import DATA, read, real_image, speckle, write

ROWS, COLUMNS = np.indices((512, 512))
PLACE = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}


def wave(length, degrees):
    angle = np.radians(degrees)
    return np.cos(2 * np.pi * (COLUMNS * np.cos(angle) + ROWS * np.sin(angle)) / length)


def variables(path):
    with netcdf_file(path, mmap=False) as file:
        return {
            name: own.data.astype(float)
            for name, own in file.variables.items()
            if own.data.dtype.kind != "S"
        }


def parents(cli, scene):
    report = cli(
        "debias-spectrum",
        write("in.tif", scene * speckle(scene.shape, 30)),
        "out.nc",
        "--segment",
        128,
        "--scale",
        "intensity",
        "--plot",
        "out.png",
    )
    return {round(p["wavelength_px"]): p["harmonic_of"] for p in report["bands"][0]["peaks"]}


def test_every_command_knows_the_harmonics_of_one_swell():
    calm = Sea(2.2, 280, 50, 4.5, 0)
    image = moving_sea.imaged(calm, 100)
    options = {"pixel_size": (5, 5), "segment": 256}
    for stage in (sk.CrossSpectrum(**options), sk.DebiasSpectrum(**options)):
        first, *others = sk.apply(stage, image).report["bands"][0]["peaks"]
        assert (first["wavelength_m"], first["harmonic_of"]) == (pytest.approx(280, rel=0.08), None)
        assert others and {peak["harmonic_of"] for peak in others} == {0}
    table, report = sk.apply(sk.Waves(pixel_size=(5, 5)), image)
    assert set(table["system"]) == {1} and np.isnan(table["azimuth_cutoff_m"]).all()
    ((reason, cells),) = report["bands"][0]["no_cutoff_reasons"].items()
    assert "swell" in reason and cells == len(table)


def test_the_cells_of_a_windy_sea_have_its_cutoff():
    windy = Sea(2, 300, 40, 13, 10)
    table = sk.apply(sk.Waves(pixel_size=(5, 5), cell=512), moving_sea.imaged(windy, 104)).values
    np.testing.assert_allclose(table["azimuth_cutoff_m"] / windy.cutoff, 0.8, atol=0.3)
    assert table["variance_share"].sum() <= 4


def test_two_swells_stay_two_and_their_mixtures_are_marked(cli):
    found = parents(cli, np.exp(0.5 * wave(24, 10) + 0.4 * wave(15, 70)))
    assert [length for length, parent in found.items() if parent is None] == [24, 15]
    assert found[11] == found[17] == 0  # the sum and the difference
    assert parents(cli, 1 + 0.3 * wave(24, 10) + 0.25 * wave(12, 10)) == {24: None, 12: None}


def test_the_cutoff_follows_the_wind_sea_and_flags_what_it_moves():
    seas = [Sea(3, 400, 5, wind, 30) for wind in (8, 13)]
    reports = [moving_sea.measured(own, 101) for own in seas]
    light, strong = (report["azimuth_cutoff_m"] for report in reports)
    assert strong / light == pytest.approx(seas[1].cutoff / seas[0].cutoff, rel=0.2)
    assert 0.6 < strong / seas[1].cutoff < 1.1
    for report in reports:
        shares = [peak["variance"] / report["variance"] for peak in report["peaks"]]
        assert [peak["variance_share"] for peak in report["peaks"]] == pytest.approx(shares)
    assert reports[0]["peaks"][0]["near_cutoff"] is False
    (swell, *_) = moving_sea.measured(Sea(2, 260, 85, 10, 30), 102)["peaks"]
    assert swell["near_cutoff"] is True


def test_a_swell_alone_gives_no_cutoff_and_says_why():
    report = moving_sea.measured(Sea(2, 300, 60, 3, 0), 103)
    assert report["azimuth_cutoff_m"] is None and "swell" in report["no_cutoff_reason"]


def test_noise_that_hides_the_bunching_gives_no_cutoff_rather_than_half_of_it():
    frequency = np.arange(0.5, 512) / 1024
    u, cosines = (40 * frequency) ** 2, np.cos(2 * np.pi * np.outer(np.arange(64), frequency))
    clean = cosines @ ((1 + u + u * u / 4) * np.exp(-u))
    noises = np.random.default_rng(0).normal(size=(40, 64))
    found = [fit_cutoff(clean / clean[0] + 0.04 * noise).wavelength for noise in noises]
    assert not any(own and own < 28 for own in found)
    assert fit_cutoff(clean).wavelength == pytest.approx(40, rel=0.03)


def test_esas_spectrum_gives_esas_cutoff():
    real_image("missions/ocean")
    esa = variables(next(DATA.glob("missions/ocean/*.nc")))
    power, along = esa["oswCartSpecRe"][0, 0, ..., 1], esa["oswKy"] / esa["oswAziSize"].item()
    across, metres = esa["oswKx"] / esa["oswGroundRngSize"].item(), 10
    cosines = np.cos(np.outer(metres * np.arange(65), along)) * np.gradient(along)
    plain = gaussian_cutoff(cosines @ power.sum(axis=1))
    short = fit_cutoff(cosines @ power @ (np.gradient(across) * (across > 2 * np.pi / LONGEST)))
    assert metres * plain == pytest.approx(esa["oswAzCutoff"].item(), rel=0.05)
    assert metres * short.wavelength == pytest.approx(esa["oswAzCutoff"].item(), rel=0.25)


@pytest.mark.parametrize(("depth", "period"), [((), 12.40), (("--depth", 5), 34.4)])
def test_systems_have_shares_and_periods_and_the_file_is_by_frequency_too(cli, depth, period):
    scene = 1 + 0.4 * wave(24, 0) + 0.2 * wave(10, 60)
    write("in.tif", scene * speckle(scene.shape, 8), **PLACE)
    band = cli("debias-spectrum", "in.tif", "out.nc", "--segment", 128, *depth)["bands"][0]
    assert [p["variance_share"] for p in band["peaks"]] == pytest.approx([0.8, 0.2], abs=0.05)
    assert band["peaks"][0]["period_s"] == pytest.approx(period, rel=0.01)
    stored = variables("out.nc")
    density, frequency = stored["image_density"], stored["frequency"]
    ring, sector = np.unravel_index(density.argmax(), density.shape)
    assert 1 / frequency[ring] == pytest.approx(period, rel=0.12)
    assert stored["bearing"][sector] % 180 == pytest.approx(90, abs=5)
    assert 5 * np.gradient(frequency) @ density.sum(axis=1) == pytest.approx(0.1, rel=0.06)


def test_the_coherence_shows_noise_at_one_line_and_is_scipys(cli):
    cli("simulate", "thesis", "in.tif", "--size", 768, 768)
    cli("spectrum", "in.tif", "out.nc", "--segment", 128)
    stored, image = variables("out.nc"), read("in.tif").astype(float)
    assert list(stored["beta"]) == list(range(1, 51))
    for name, lines in (("rows", image), ("columns", image.T)):
        ours = stored[f"coherence_between_{name}"][:, 64:]
        for beta in (1, 2, 5, 20, 50):
            _, theirs = signal.coherence(
                lines[:-beta].ravel(), lines[beta:].ravel(), nperseg=128, noverlap=0
            )
            assert abs(ours[beta - 1, 2:] - theirs[2:64]).max() < 0.1, (name, beta)
        noise = ours[:, 40:].mean(axis=1)
        assert (
            noise[0] > 10 * noise[1:].max()
            and ours[1:10, :32].max(axis=1).min() > 50 * noise[1:].max()
        )


def test_the_surfaces_are_the_responses_of_each_gap(cli):
    write("in.tif", sea.simulate("thesis", size=(256, 256))[0])
    words = "wiener3", "in.tif", "out.tif", "--length", 16, "--scale", "field"
    cli(*words, "--beta", 3, "--surfaces", "out.nc", "--plot", "out.png")
    stored = variables("out.nc")
    for name, beta in (("beta_held", 3), ("beta_as_alpha", 7)):
        cli(*words, "--alpha", 7, "--beta", beta, "--responses", "out.csv")
        table = np.genfromtxt("out.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
        for along in ("rows", "columns"):
            for line, found in zip(stored["line"], stored[f"{name}_along_{along}"], strict=True):
                own = table[(table["along"] == along) & (table["line"] == line * beta)]
                np.testing.assert_allclose(found[6], own["magnitude"][::2], atol=1e-3)
