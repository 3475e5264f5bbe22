"""Joining each element of an array with those around it."""

import numpy as np


def with_neighbours(values: np.ndarray, join: np.ufunc) -> np.ndarray:
    """Join each element with its neighbours along the first axis, and then along the last."""
    for _ in range(2):
        joined = values.copy(order="K")
        join(joined[1:], values[:-1], out=joined[1:])
        join(joined[:-1], values[1:], out=joined[:-1])
        values = joined.T
    return values
