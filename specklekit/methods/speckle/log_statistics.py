"""From the statistics of the logarithm of speckle back to those of its intensity."""

import numpy as np


def looks_from_log_variance(variance: float) -> float:
    """Invert the trigamma function, which is the variance of the logarithm of Gamma speckle."""
    looks = np.geomspace(0.05, 1e6, 400)
    far = looks + 8  # where the asymptotic series is exact enough
    trigamma = sum(1 / (looks + k) ** 2 for k in range(8)) + 1 / far + 1 / (2 * far**2)
    return float(np.exp(np.interp(-np.log(variance), -np.log(trigamma), np.log(looks))))
