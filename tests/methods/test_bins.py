import numpy as np
import pytest
from scipy import ndimage

from specklekit.methods.speckle.spectral_floor import smooth_bins
from specklekit.methods.spectra.smoothing import blur
from tests.support import speckle


@pytest.mark.parametrize("smooth", [smooth_bins, blur])
def test_bins_are_smoothed_by_a_periodic_binomial(smooth):
    power, taps = speckle((32, 32), 1), np.array([1, 4, 6, 4, 1]) / 16
    wanted = ndimage.convolve(power, np.outer(taps, taps), mode="wrap")
    np.testing.assert_allclose(smooth(power, 2), wanted, rtol=1e-5)
