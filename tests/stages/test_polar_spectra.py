import csv
from pathlib import Path

import numpy as np
import pytest
import xarray
from affine import Affine

from specklekit.methods.common.pixel_geometry import PixelGeometry
from specklekit.methods.spectra.polar import PolarGrid
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.waves.peaks import Peak
from specklekit.plots.captions import peak_in_words
from tests.support import speckle, write


@pytest.mark.parametrize("steps", [None, [[-3, -14], [3.3, -0.7]]])
def test_a_flat_spectrum_stays_flat_and_keeps_its_variance(steps):
    grid = PolarGrid(Taper("hann", 64), steps and PixelGeometry(np.array(steps)))
    density = grid.density(np.ones((64, 64)))
    assert np.sum(density * grid.areas) == pytest.approx(1)
    inside = grid.edges[1:] < (np.pi / 14.4 if steps else np.pi) * 0.95
    wanted = (abs(np.linalg.det(steps)) if steps else 1) / (2 * np.pi) ** 2
    np.testing.assert_allclose(density[:, inside][:, 1:], wanted, rtol=0.2)


def test_the_polar_form_has_the_variance_and_the_bearing(cli):
    rows, columns = np.indices((384, 384))
    phase = 2 * np.pi * (columns * np.sin(np.radians(80)) - 2 * rows * np.cos(np.radians(80))) / 16
    image = (1 + 0.5 * np.cos(phase)) * speckle(rows.shape, 4)
    write("in.tif", image, crs="EPSG:32631", transform=Affine(10, 0, 5e5, 0, -20, 5e6))
    found = cli("debias-spectrum", "in.tif", "out.nc", "--polar", "polar.nc")["bands"][0]
    with xarray.open_dataset("polar.nc") as data:
        variances = data.density * data.cell_area
        assert float(variances.sum()) == pytest.approx(found["variance"])
        assert float(variances.sum("wavelength").idxmax()) % 180 == 80
        assert float(variances.sum("bearing").idxmax()) == pytest.approx(160, rel=0.06)
        calm = (data.density / data.standard_error).sel(wavelength=slice(100, 45))
        assert 0.6 < float(calm.std()) < 1.2
    options = ("--polar", "polar.csv", "--plot", "out.png", "-v")
    said = cli.attempt("debias-spectrum", "in.tif", "out.nc", *options).err
    assert "160 m, at bearing 80° or 260° from true north" in said
    cells = list(csv.DictReader(Path("polar.csv").read_text().splitlines()))
    total = sum(float(cell["density"]) * float(cell["cell_area"]) for cell in cells)
    assert total == pytest.approx(found["variance"], rel=1e-5)
    assert list(cells[0])[:3] == ["band", "bearing_deg", "wavelength_m"]


def test_an_angle_without_a_north_says_what_it_is_measured_from():
    said = peak_in_words(Peak(np.array([0.1, 0]), np.eye(2), np.eye(2), 1, 1, 1, 1), None, -1)
    assert said == "10.0 px, travelling to 270° from +column towards +row"
