"""multilook on bands that belong together, and on products that state their own spectrum."""

import numpy as np
import pytest
import rasterio
from validation import multilook as experiments

from specklekit.stages.multilook import design
from tests.image.test_joined_bands import named
from tests.io.products.sentinel1 import building
from tests.methods.test_multilook_method import band_limited, white
from tests.support import looks_of, read, real_image, write

ELEMENTS = ("C11", "C12_real", "C12_imag", "C22")


def covariance(shape):
    """Return single-look matrices, whose determinant is zero: any careless mean goes below it."""
    a = white(shape)
    b = 0.9 * a + 0.3 * white(shape, seed=1)
    cross = a * b.conj()
    return np.array([abs(a) ** 2, cross.real, cross.imag, abs(b) ** 2])


@pytest.mark.parametrize("names", [ELEMENTS, ()])
def test_a_covariance_stack_is_averaged_as_a_matrix(cli, names):
    stack = covariance((96, 120))
    stack[3, ::7, ::5] = stack[1, 3::11, 1::3] = np.nan
    report = cli("multilook", named("in.tif", stack, names), "out.tif", "--spatial", 2, 3)
    whole = np.where(np.isnan(stack).any(axis=0), np.nan, stack)
    out = read("out.tif", None)
    wanted = np.nanmean(whole.reshape(4, 48, 2, 40, 3), axis=(2, 4))
    np.testing.assert_allclose(out, wanted, atol=1e-5)
    assert (out[0] * out[3] >= out[1] ** 2 + out[2] ** 2).all()
    assert not report["warnings"]
    assert report["bands"][0]["looks_predicted"] == pytest.approx(6, rel=0.15)
    if names:
        with rasterio.open("out.tif") as dataset:
            assert dataset.descriptions == names
    assert "C2 matrix" in cli.fails(1, "multilook", "out.tif", "again.tif")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [((), "--spatial 2 2"), (("--spatial", 2, 2, "--output-scale", "db"), "leave out")],
)
def test_a_matrix_has_no_sub_bands_and_no_decibels(cli, options, remedy):
    named("in.tif", covariance((64, 64)), ELEMENTS)
    assert remedy in cli.fails(1, "multilook", "in.tif", "out.tif", *options)


def test_amplitude_and_phase_are_split_as_one_complex_image(cli):
    field = white((64, 128))
    cli("multilook", write("complex.tif", field), "wanted.tif")
    bands, names = [abs(field), np.angle(field)], ("amplitude", "phase")
    cli("multilook", named("in.tif", bands, names), "out.tif")
    np.testing.assert_allclose(read("out.tif", None), read("wanted.tif", None), rtol=1e-3)


def test_a_detected_band_beside_a_complex_one_is_passed_on(cli):
    field, other = white((64, 128)), abs(white((64, 128), seed=1)) ** 2
    named("in.tif", [field.real, field.imag, other], ("i_VV", "q_VV", "Sigma0_VH"))
    (warning,) = cli("multilook", "in.tif", "out.tif")["warnings"]
    assert "has no phase" in warning
    np.testing.assert_allclose(read("out.tif", 2), other, rtol=1e-6)


def test_a_stated_band_that_holds_the_power_is_no_sweep(cli):
    """A ghost at the band's edge moves the centre of the power, but not the band."""
    field = band_limited(white((256, 256)), 0, 0.6, axis=0)
    field[128:] += band_limited(white((256, 256), seed=1), 0.26, 0.06, axis=0)[128:]
    command = "multilook", write("in.tif", field), "out.tif", "--axis", "azimuth"
    assert "sweeps" in cli.fails(1, *command)
    cli(*command, "--centre", 0, "--bandwidth", 0.6)
    assert "sweeps" in cli.fails(1, *command, "--centre", 0, "--bandwidth", 0.4)


def test_a_tops_burst_gives_azimuth_looks_without_stripes(cli):
    found = experiments.azores_burst(real_image(""))
    assert found.looks >= 2.3
    assert found.stripes_db < 0.3
    assert found.report["centre"] == [0]
    assert found.report["bandwidth"] == pytest.approx([314 / 486.486], abs=1e-3)
    assert list(found.report["swaths"]) == ["IW3"]


@pytest.mark.parametrize("sampled", [True, False])
def test_each_swath_is_split_by_its_own_band(cli, monkeypatch, sampled):
    if not sampled:  # a small sample may miss a swath, whose stated band must then serve
        monkeypatch.setattr(design, "SAMPLE_TILES", 1)
    product = building.write_zip("in.zip", building.tops(building.tops_speckle))
    (report,) = cli("multilook", product, "out.tif", "--axis", "both", "--calibrate", "none")[
        "bands"
    ]
    for name, columns in (("IW1", slice(15, 155)), ("IW2", slice(165, 305))):
        swath, out = report["swaths"][name], read("out.tif")[40:500, columns]
        assert swath["bandwidth"] == pytest.approx(building.SWATHS[name][1])
        assert looks_of(out) == pytest.approx(swath["looks_predicted"], rel=0.08)
        assert out.mean() == pytest.approx(300**2, rel=0.03)


def test_range_runs_down_the_rows_of_a_sicd(cli):
    report = cli("multilook", real_image("missions/sicd/rcm_50x50.nitf"), "out.tif")
    out = np.log(read("out.tif"))
    down, across = (np.nanstd(np.diff(out, axis=axis)) for axis in (0, 1))
    assert report["parameters"]["range_axis"] == "rows"
    assert down < 0.7 * across
