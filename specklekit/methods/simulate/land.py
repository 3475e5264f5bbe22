"""Farmland with a river and a town, as a radar might see it on several dates."""

import itertools

import numpy as np

from specklekit.methods.common.block_filter import Pair
from specklekit.methods.simulate.random_fields import Patch

_FIELD = 44  # pixels between the centres of fields
_TURN = np.radians(20)  # of the fields and the streets against the image's axes
_WATER_DB, _FIELD_DB, _STREET_DB, _HOUSE_DB, _BOAT_DB = -21.0, -11.0, -13.0, -2.0, 6.0


def farmland(patch: Patch, shape: Pair, date: int = 0, dates: int = 1) -> np.ndarray:
    """Return backscatter as intensity. Crops change, and the middle date of several has a flood."""
    rows, columns = patch.indices()
    down = rows * np.cos(_TURN) + columns * np.sin(_TURN)
    across = columns * np.cos(_TURN) - rows * np.sin(_TURN)
    field, margin = _fields(down / _FIELD, across / _FIELD, patch.seed)
    growth = 1.5 * np.sin(0.7 * date + 2 * np.pi * _chance(field, patch.seed, 3))
    decibels = _FIELD_DB + 8 * (_chance(field, patch.seed, 2) - 0.5) + growth
    hedged = (margin < 2.5 / _FIELD) & (_chance(field, patch.seed, 4) < 0.25)
    decibels = np.where(hedged, _FIELD_DB + 5, decibels)

    y, x, side = rows / shape[0], columns / shape[1], min(shape)
    houses = np.floor([down / 5, across / 5])
    town = np.hypot(y - 0.3, x - 0.68) < 0.1 + 0.08 * _chance(field, patch.seed, 5)
    built = (houses[0] % 4 > 0) & (houses[1] % 5 > 0) & (_chance(houses, patch.seed, 6) < 0.6)
    roofs = _HOUSE_DB + 10 * (_chance(houses, patch.seed, 7) - 0.5)
    decibels = np.where(town, np.where(built, roofs, _STREET_DB), decibels)

    off_river = np.abs(y - _river(x))
    water = off_river < 0.025
    if dates > 1 and date == dates // 2:
        water |= ~hedged & (off_river < 0.2 * _chance(field, patch.seed, 8)) & (x < 0.6)
    boat = 0.15 + 0.7 * (date + 0.5) / dates
    aboard = np.hypot(y - _river(boat), x - boat) * side < 2
    decibels = np.where(aboard, _BOAT_DB, np.where(water, _WATER_DB, decibels))
    return (10 ** (decibels / 10)).astype(np.float32)


def _river(x: np.ndarray | float) -> np.ndarray:
    return 0.66 + 0.09 * np.sin(7 * x) + 0.03 * np.sin(17 * x + 1)


def _fields(down: np.ndarray, across: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's nearest point of a jittered lattice, and by how much it is nearest."""
    own = np.floor([down, across])
    field, (least, second) = own, np.full((2, *down.shape), np.inf)
    for step in itertools.product((-1, 0, 1), repeat=2):
        cell = own + np.reshape(step, (2, 1, 1))
        y, x = (cell[axis] + 0.15 + 0.7 * _chance(cell, seed, axis) for axis in (0, 1))
        distance = np.maximum(np.abs(down - y), np.abs(across - x))  # gives straight, square edges
        field = np.where(distance < least, cell, field)
        least, second = np.minimum(distance, least), np.clip(distance, least, second)
    return field, second - least


def _chance(place: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """Return a uniform number for each lattice point, by hashing its place."""
    keys = np.random.SeedSequence([seed, stream]).generate_state(3, np.uint64) | np.uint64(1)
    row, column = place.astype(np.int64).astype(np.uint64)
    mixed = row * keys[0] + column * keys[1] + keys[2]
    for key in keys:
        mixed = (mixed ^ (mixed >> np.uint64(31))) * key
    return (mixed >> np.uint64(40)) / (1 << 24)
