"""Bands that belong together: the parts of a complex image, and the elements of a matrix."""

import itertools

import numpy as np
import pytest
import rasterio

from specklekit.image.boxes import Box
from specklekit.io.gdal.source import DatasetSource
from tests.commands import ALL, ANALYSES, SHAPE, assert_close, each, scene, wedge
from tests.image.few import FEW
from tests.support import read, speckle, write


def named(path, bands, names=(), **profile):
    with rasterio.open(write(path, np.array(bands), **profile), "r+") as dataset:
        for index, name in enumerate(names, 1):
            dataset.set_band_description(index, name)
    return path


def gaussian(*shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


def examined(path, **options):
    source = DatasetSource(str(path), **options)
    source.examine()
    return source


def whole(band, domain="stored"):
    return band.read(Box(0, 0, *band.shape), domain)


SLC = np.where(wedge(), 0, 30 * gaussian(*SHAPE) * np.sqrt(scene()))
PAIRS = {
    ("amplitude", "phase"): (abs(SLC), np.angle(SLC)),
    ("Phase_VV", "Intensity_VV"): (np.angle(SLC, deg=True), abs(SLC) ** 2),
    ("i_VV", "q_VV"): (SLC.real, SLC.imag),
    ("imaginary", "real"): (SLC.imag, SLC.real),
    ("In-phase", "Quadrature"): (SLC.real, SLC.imag),
    (): (abs(SLC), np.angle(SLC) % (2 * np.pi)),
}


@pytest.mark.parametrize("names", PAIRS, ids=str)
def test_a_pair_is_one_complex_band(tmp_path, names):
    options = {} if names else {"scale": "amplitude"}
    with examined(named(tmp_path / "in.tif", PAIRS[names], names), **options) as source:
        (band,) = source.bands
        found = whole(band, "complex")
    np.testing.assert_array_equal(np.isnan(found), wedge())
    np.testing.assert_allclose(found[~wedge()], SLC[~wedge()], atol=1e-3)


@each(FEW)
def test_each_kind_of_command_takes_a_pair_as_the_complex_image(cli, command):
    wanted = command.run(cli, write("complex.tif", SLC))
    names = ("amplitude", "phase")
    assert_close(command.run(cli, named("in.tif", PAIRS[names], names)), wanted, 1e-3)


def test_bands_that_only_resemble_a_pair_stay_apart(tmp_path):
    path, phase = tmp_path / "in.tif", np.angle(SLC)
    for bands, names, options in (
        ((abs(SLC), phase), ("Intensity_ifg", "Phase_ifg"), {}),
        ((abs(SLC), np.cumsum(phase, axis=1)), ("amplitude", "phase"), {}),
        ((SLC.real, SLC.imag), ("i_VV", "q_VH"), {}),
        ((SLC.real, SLC.imag), ("I", "Q"), {"scale": "field"}),
        ((scene(), np.minimum(3 * scene(), 6.28)), (), {}),
    ):
        with examined(named(path, bands, names), **options) as source:
            assert [band.is_complex for band in source.bands] == [False, False], names


def covariance(size, letter="C"):
    """Return a matrix of four looks as named real bands, row by row, with a border of zeros."""
    channels = gaussian(size, 4, *SHAPE) * np.sqrt(scene()) * ~wedge()
    channels[-1] += 2 * channels[0]
    bands = {}
    for i, j in itertools.combinations_with_replacement(range(size), 2):
        name, element = f"{letter}{i + 1}{j + 1}", (channels[i] * channels[j].conj()).mean(axis=0)
        if i == j:
            bands[name] = element.real
        else:
            element[100:120, 100:120] = 0
            bands |= {f"{name}_real": element.real, f"{name}_imag": element.imag}
    return bands


@pytest.mark.parametrize("nodata", [None, 0])
@pytest.mark.parametrize("how", ["named", "alphabetical", "unnamed", "unnamed, diagonal first"])
@pytest.mark.parametrize("kind", ["C2", "T3", "C4"])
def test_a_matrix_is_known_by_its_names_or_values(tmp_path, kind, how, nodata):
    bands = covariance(int(kind[1]), kind[0])
    key = {"alphabetical": str, "unnamed, diagonal first": len}.get(how, lambda _: 0)
    order = sorted(bands, key=key)
    names = () if "unnamed" in how else order
    path = named(tmp_path / "in.tif", [bands[name] for name in order], names, nodata=nodata)
    with examined(path) as source:
        (matrix,) = source.matrices
        assert matrix.kind == (kind if names else f"C{kind[1]}")
        assert source.radar_bands == list(matrix.diagonal)
        assert (set(source.bands), source.warnings) == (set(matrix.bands), [])
        assert {band.scale for band in matrix.diagonal} == {"intensity"}
        for element in matrix.elements:
            name = f"{kind[0]}{element.row + 1}{element.column + 1}"
            for part, band in (("real", element.real), ("imag", element.imaginary)):
                wanted = np.where(wedge(), np.nan, bands[f"{name}_{part}"]).astype(np.float32)
                np.testing.assert_array_equal(whole(band), wanted)


def test_complex_elements_are_split_into_real_bands(tmp_path):
    c11, real, imaginary, c22 = covariance(2).values()
    path = named(tmp_path / "in.tif", [c11, real + 1j * imaginary, c22], ("HHHH", "HHHV", "HVHV"))
    with examined(path) as source:
        assert [b.description for b in source.bands] == ["HHHH", "HHHV_real", "HHHV_imag", "HVHV"]
        for band, wanted in zip(source.bands, (c11, real, imaginary, c22), strict=True):
            assert_close(whole(band), np.where(wedge(), np.nan, wanted))


def test_four_ordinary_bands_are_no_matrix(tmp_path):
    a, b, c, d = (speckle(SHAPE, 4, seed) for seed in range(4))
    for bands in (
        (a, b, c, d),
        (a, 0.1 * b, 0.1 * c, d),
        (a, b, 0.02 * (c - 0.8), 0.02 * (d - 0.8)),
        10 * np.log10([a, b, c, d]),
    ):
        with examined(named(tmp_path / "in.tif", bands)) as source:
            assert not source.matrices


@each(ANALYSES)
def test_analyses_take_the_diagonal(cli, command):
    bands = covariance(2)
    command.run(cli, named("in.tif", list(bands.values())))
    assert [band["band"] for band in command.report["bands"]] == [1, 4]


@each(ALL)
def test_a_matrix_is_taken_or_refused_with_options_that_work(cli, command):
    bands = covariance(2)
    outcome = cli.attempt(*command.line(named("in.tif", list(bands.values()), bands)))
    if outcome.status:
        assert "--band 1 --band 4" in outcome.err
        command.run(cli, "in.tif", "--band", 1, "--band", 4)
    elif command.filters:
        c11, real, imaginary, c22 = read("out.tif", None)[:, ~wedge()].astype(float)
        assert (real**2 + imaginary**2 <= 1.0001 * c11 * c22).all()
