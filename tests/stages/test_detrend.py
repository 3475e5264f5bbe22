import numpy as np
import pytest

from tests.support import read, speckle, write

ROWS, COLUMNS = np.mgrid[:301, :457] / 300


@pytest.mark.parametrize("order", [0, 1, 3, 5])
def test_trend_is_the_least_squares_polynomial_of_the_valid_pixels(cli, order):
    image = (3 + np.sin(2 * ROWS) * COLUMNS) * speckle(ROWS.shape, 4)
    image[ROWS + COLUMNS < 0.6] = np.nan
    valid = ~np.isnan(image)
    terms = [ROWS**i * COLUMNS**j for i in range(order + 1) for j in range(order + 1 - i)]
    basis = np.stack([term[valid] for term in terms], axis=1)
    wanted = basis @ np.linalg.lstsq(basis, image[valid], rcond=None)[0]

    cli(
        "detrend",
        write("in.tif", image),
        "out.tif",
        "--order",
        order,
        "--trend",
        "t.tif",
        "--memory",
        "4M",
    )
    np.testing.assert_allclose(read("t.tif")[valid], wanted, rtol=1e-5)
    np.testing.assert_allclose(read("out.tif")[valid], image[valid] - wanted, atol=1e-5)
    assert cli("info", "out.tif")["bands"][0]["scale"] == "field"


def test_dividing_leaves_the_speckle(cli):
    noise = speckle(ROWS.shape, 4)
    cli(
        "detrend",
        write("in.tif", (1 + 5 * ROWS**2 + COLUMNS) * noise),
        "out.tif",
        "--mode",
        "divide",
    )
    np.testing.assert_allclose(read("out.tif"), noise, rtol=0.04)
    assert cli("info", "out.tif")["bands"][0]["scale"] == "intensity"


def test_dividing_decibels_subtracts(cli):
    cli("detrend", write("in.tif", -20 + 8 * ROWS), "out.tif", "--mode", "divide")
    np.testing.assert_allclose(read("out.tif"), 0, atol=1e-4)
    assert cli("info", "out.tif")["bands"][0]["scale"] == "db"


def test_a_trend_through_zero_is_not_divided_by(cli):
    write("in.tif", ROWS - 0.2)
    assert "falls to zero" in cli.fails(1, "detrend", "in.tif", "out.tif", "--mode", "divide", "-q")


def test_a_coast_that_drives_the_trend_to_zero_is_fitted_in_logarithms(cli):
    noise = speckle(ROWS.shape, 4)
    write("in.tif", np.exp(8 * COLUMNS - 2 * ROWS**2) * noise)
    report = cli("detrend", "in.tif", "out.tif", "--mode", "divide")
    assert "logarithm" in report["warnings"][0]
    np.testing.assert_allclose(read("out.tif"), noise, rtol=0.04)
