import numpy as np
import pytest

from specklekit.methods.common.gap_filling import fill_gaps
from tests.support import speckle


@pytest.mark.parametrize(("depth", "filled"), [(None, 10), (8, 8)])
def test_a_straight_border_is_reflected_as_far_as_the_depth(depth, filled):
    image = speckle((20, 30), 1)
    values = np.pad(image, 10, constant_values=np.nan)
    fill_gaps(values, depth)
    expected = np.pad(np.pad(image, filled, "reflect"), 10 - filled, constant_values=np.nan)
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_fill_depends_on_nothing_beyond_twice_its_depth(seed):
    image = speckle((120, 120), 1, seed)
    image[speckle(image.shape, 1, seed + 9) < 5] = np.nan
    part = image[20:100, 20:100].copy()
    fill_gaps(image, 8)
    fill_gaps(part, 8)
    np.testing.assert_array_equal(part[16:-16, 16:-16], image[36:84, 36:84])
