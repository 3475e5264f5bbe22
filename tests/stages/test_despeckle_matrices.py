"""despeckle on covariance matrices."""

import re

import numpy as np
import pytest
import rasterio

from specklekit.parameters.despeckle import METHODS
from tests.commands import SHAPE, wedge
from tests.image.test_joined_bands import covariance, gaussian, named
from tests.support import looks_of, read, write

WEIGHING = [name for name, method in METHODS.items() if method.matrices and name != "learned"]


def matrices(bands, size):
    """Return the Hermitian matrices of bands that are stored row by row."""
    planes, result = iter(bands.astype(float)), np.zeros((*bands.shape[1:], size, size), complex)
    for i in range(size):
        result[..., i, i] = next(planes)
        for j in range(i + 1, size):
            result[..., i, j] = next(planes) + 1j * next(planes)
            result[..., j, i] = result[..., i, j].conj()
    return result


def nearly_singular():
    """One look of two channels that are almost alike, over an edge: any mismatch would show."""
    a, b = gaussian(2, *SHAPE) * np.where(np.arange(SHAPE[1]) > 130, 5, 1)
    b = (0.5 + 1j) * a * np.linspace(0.3, 2, SHAPE[0])[:, None] + 0.05 * b
    cross = a * b.conj()
    return {"C11": abs(a) ** 2, "C12_real": cross.real, "C12_imag": cross.imag, "C22": abs(b) ** 2}


@pytest.mark.parametrize("method", WEIGHING)
def test_matrices_stay_valid_and_their_trace_is_the_filtered_total_power(cli, method):
    bands = nearly_singular()
    named("in.tif", list(bands.values()), bands)
    write("span.tif", bands["C11"].astype("f4") + bands["C22"].astype("f4"))
    options = ("--method", method, "--looks", 1)
    assert not cli("despeckle", "in.tif", "out.tif", *options, "--memory", "8M")["warnings"]
    cli("despeckle", "span.tif", "trace.tif", *options, "--scale", "intensity")
    eigenvalues = np.linalg.eigvalsh(matrices(read("out.tif", None), 2))
    assert (eigenvalues[..., 0] > -1e-6 * eigenvalues[..., 1]).all()
    np.testing.assert_allclose(eigenvalues.sum(axis=-1), read("trace.tif"), rtol=1e-4)


@pytest.mark.parametrize("method", WEIGHING)
def test_every_element_gets_the_same_weights(cli, method):
    """The weights do not change with the polarimetric basis, so filtering commutes with it."""
    bands = nearly_singular()
    c11, real, imaginary, c22 = bands.values()
    half = (c11 + c22) / 2
    named("in.tif", list(bands.values()), bands)
    named("turned.tif", [half + real, (c11 - c22) / 2, -imaginary, half - real], bands)
    for name in ("in", "turned"):
        cli("despeckle", f"{name}.tif", f"{name}-out.tif", "--method", method, "--looks", 1)
    (c11, real, _, c22), turned = read("in-out.tif", None), read("turned-out.tif")
    differs = abs(turned - (c11 + c22) / 2 - real) > 1e-4 * (c11 + c22)
    assert differs.mean() < 1e-3  # rounding may tip a rare choice of pixels


def test_keeps_names_and_the_mask_and_copies_other_bands(cli):
    bands = covariance(3, "T") | {"incidence angle": np.full(SHAPE, 30.0)}
    named("in.tif", list(bands.values()), bands)
    report = cli("despeckle", "in.tif", "out.tif", "--plot", "out.png")
    assert [band.get("matrix") for band in report["bands"]] == ["T3"] * 9 + [None]
    with rasterio.open("out.tif") as output:
        assert output.descriptions == tuple(bands)
        result = output.read()
    assert (np.isnan(result[:9]) == wedge()).all()
    assert (result[9] == 30).all()
    assert looks_of(result[0]) > 4 * looks_of(bands["T11"][~wedge()])


@pytest.mark.parametrize("options", ["--method gamma-map", "--method nonlocal", "--keep-mean"])
def test_a_refusal_leads_to_commands_that_work(cli, options):
    bands = covariance(2)
    named("in.tif", [band[:64, 100:164] for band in bands.values()], bands)
    message = cli.fails(1, "despeckle", "in.tif", "out.tif", *options.split())
    cli("despeckle", "in.tif", "out.tif", *re.search(r"--method \S+", message)[0].split())
    if "nonlocal" not in options:  # which would only add its compilation
        diagonal = re.search(r"(--band \d ?)+", message)[0].split()
        assert len(cli("despeckle", "in.tif", "out.tif", *options.split(), *diagonal)["bands"]) == 2
