"""The dark borders of old GRDs are masked, and dark water beside them is not."""

import numpy as np
import pytest

from tests.io.products.sentinel1 import building
from tests.support import read, speckle

SHAPE = (150, 200)
ROWS, COLUMNS = np.indices(SHAPE)
BORDER = (12 + ROWS // 40 * 5 > COLUMNS) | (COLUMNS >= 185) | (ROWS < 6)


def old_product(version, noise=True):
    """The left half is calm water, which gives the receiver's noise and nothing more."""
    level = np.where(COLUMNS < 100, 1.6 * building.range_noise(COLUMNS), 200**2)
    counts = np.sqrt(np.where(BORDER, 8**2, level) * speckle(SHAPE, 4.4)).astype("u2")
    counts[:, :4] = 0
    files = building.grd({"VV": counts}, old_noise=True)
    files["manifest.safe"] = files["manifest.safe"].replace(b"003.71", version)
    return building.write_zip(
        "in.zip", {n: v for n, v in files.items() if noise or "noise" not in n}
    )


@pytest.mark.parametrize("noise", [True, False])
def test_the_border_is_masked_in_any_block(cli, noise):
    cli("calibrate", old_product(b"002.72", noise), "out.tif")
    masked = np.isnan(read("out.tif"))
    assert masked[BORDER].all() and masked[~BORDER].mean() < 0.01
    cli("calibrate", "in.zip", "out.tif", "--region", 3, 15, 100, 180)
    np.testing.assert_array_equal(np.isnan(read("out.tif")), masked[3:103, 15:195])


@pytest.mark.parametrize(("version", "options"), [(b"002.72", ["--keep-borders"]), (b"002.90", [])])
def test_it_is_kept_on_request_and_later_products_have_none(cli, version, options):
    cli("calibrate", old_product(version), "out.tif", *options)
    assert not np.isnan(read("out.tif")[:, 4:]).any()


def test_a_repackaged_product_keeps_its_processors_version(cli):
    files = building.grd({"VV": building.grd_speckle(SHAPE)})
    wrapper = b'<safe:software name="COGifier" version="001.00"/><safe:software'
    files["manifest.safe"] = files["manifest.safe"].replace(b"<safe:software", wrapper)
    facts = cli("info", building.write_zip("in.zip", files))["product"]
    assert facts["processor_version"] == "3.71" and "borders" not in facts
