"""Rings of points. Each is an array of (x, y), whose last point joins its first."""

import numpy as np

Bounds = tuple[float, float, float, float]  # least x and y, then greatest


def bounds_of(x: np.ndarray, y: np.ndarray, *, margin: float = 0.0) -> Bounds:
    """Return the rectangle round the finite points, of which there must be one."""
    x, y = (values[np.isfinite(x) & np.isfinite(y)] for values in (x, y))
    return x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin


def overlap(one: Bounds, other: Bounds) -> Bounds | None:
    """Return the part that lies in both rectangles, if there is one."""
    (left, bottom), (right, top) = np.maximum(one[:2], other[:2]), np.minimum(one[2:], other[2:])
    return (left, bottom, right, top) if left < right and bottom < top else None


def rectangle(bounds: Bounds) -> np.ndarray:
    """Return the ring of a rectangle."""
    return np.array(bounds, float)[[[0, 1], [2, 1], [2, 3], [0, 3]]]


def densified(ring: np.ndarray, parts: int = 32) -> np.ndarray:
    """Add points, until no edge is longer than the ring's size over `parts`."""
    edges = np.roll(ring, -1, axis=0) - ring
    longest = (np.ptp(ring, axis=0).max() or 1) / parts
    counts = np.maximum(np.ceil(np.abs(edges).max(axis=1) / longest), 1).astype(int)
    which = np.repeat(np.arange(len(ring)), counts)
    shares = (np.arange(len(which)) - (np.cumsum(counts) - counts)[which]) / counts[which]
    return ring[which] + edges[which] * shares[:, None]


def clipped(ring: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Return the part of a ring within a rectangle, if any (Sutherland and Hodgman 1974)."""
    for side, limit in enumerate(bounds):
        depth = (ring[:, side % 2] - limit) * (1 if side < 2 else -1)
        ahead, following = np.roll(depth, -1), np.roll(ring, -1, axis=0)
        crosses = (depth < 0) != (ahead < 0)
        shares = depth / np.where(crosses, depth - ahead, 1)
        points = np.stack([ring, ring + (following - ring) * shares[:, None]], axis=1)
        ring = points[np.column_stack([depth >= 0, crosses])]
    return ring if abs(signed_area(ring)) > 1e-9 * np.prod(_size(ring)) else ring[:0]


def signed_area(ring: np.ndarray) -> float:
    """Return the area, which is positive for a ring that runs anticlockwise."""
    x, y = (ring - ring[:1]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _size(ring: np.ndarray) -> np.ndarray:
    return np.ptp(ring, axis=0) if len(ring) else np.zeros(2)
