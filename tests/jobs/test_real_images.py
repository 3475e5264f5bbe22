import numpy as np
import pytest
import rasterio

from tests.commands import ALL, some
from tests.support import DATA, real_image

NAMES = sorted(str(path.relative_to(DATA)) for path in DATA.glob("*/*.tif")) or ["absent"]


@some(ALL)
@pytest.mark.parametrize("name", NAMES)
def test_every_command_runs_on_every_real_image(cli, name, command):
    path = real_image(name)
    with rasterio.open(path) as dataset:
        values = dataset.read()
    result = command.run(cli, path)
    if command.filters:
        assert result.shape == values.shape
        assert np.isfinite(result[np.isfinite(values) & (values != 0)]).all()
