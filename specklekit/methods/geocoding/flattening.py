"""The ground that each radar pixel lights, and where the terrain hides or overlays itself.

This is the integral of area projection (Small 2011), taken one line at a time. Seen along the beam,
a piece of ground is R dφ wide, φ being the look angle. Whatever rises above the greatest φ so far
is lit, and that width is spread over the ranges that it spans. Layover then adds up by itself.
"""

import numpy as np

from specklekit import compiled

SHADOW, LAYOVER = 1, 2


def sweep(
    ranges: np.ndarray, angles: np.ndarray, first: float, step: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Follow profiles of the terrain, one to a row, from near to far.

    Returns beta0 / gamma0 in `count` bins of slant range, each `step` wide from `first` on, which
    is cot θ on level ground; and for each point of the profiles, the sum of its SHADOW and LAYOVER.
    """
    area, mask = np.zeros((len(ranges), count), np.float32), np.empty(ranges.shape, np.float32)
    _sweep(ranges, angles, first, step, area, mask)
    return area, mask


@compiled.kernel
def _sweep(
    ranges: np.ndarray,
    angles: np.ndarray,
    first: float,
    step: float,
    area: np.ndarray,
    mask: np.ndarray,
) -> None:
    for y in range(len(ranges)):
        distance, angle = ranges[y], angles[y]
        horizon, farthest = -np.inf, -np.inf
        for x in range(len(angle)):
            mask[y, x] = SHADOW * (angle[x] < horizon) + LAYOVER * (distance[x] < farthest)
            if x and angle[x] > horizon and angle[x] > angle[x - 1]:
                lit = angle[x] - horizon
                start = distance[x] - (distance[x] - distance[x - 1]) * lit / (
                    angle[x] - angle[x - 1]
                )
                amount = (start + distance[x]) / 2 * lit / step
                near = (min(start, distance[x]) - first) / step
                far = max((max(start, distance[x]) - first) / step, near + 1e-6)
                for k in range(max(int(near), 0), min(int(far) + 1, area.shape[1])):
                    share = max(min(k + 1.0, far) - max(float(k), near), 0.0) / (far - near)
                    area[y, k] += amount * share
            horizon = angle[x] if angle[x] > horizon else horizon
            farthest = distance[x] if distance[x] > farthest else farthest
        nearest = np.inf
        for x in range(len(angle) - 1, -1, -1):
            if distance[x] > nearest and mask[y, x] < LAYOVER:
                mask[y, x] += LAYOVER
            nearest = distance[x] if distance[x] < nearest else nearest
        if horizon == -np.inf:
            for k in range(area.shape[1]):
                area[y, k] = np.nan


def local_incidence(points: np.ndarray, ray: np.ndarray) -> np.ndarray:
    """Return the degrees between the ground's normal and the way back to the radar.

    Both are Earth-fixed, on a grid with a rim of one pixel.
    """

    def slope(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        own = points[1:-1, 1:-1]
        return np.where(np.isnan(after), own, after) - np.where(np.isnan(before), own, before)

    normal = np.cross(
        slope(points[:-2, 1:-1], points[2:, 1:-1]), slope(points[1:-1, :-2], points[1:-1, 2:])
    )
    normal *= np.sign(np.vecdot(normal, points[1:-1, 1:-1]))[..., None]
    ray = ray[1:-1, 1:-1]
    with np.errstate(invalid="ignore"):
        cosine = -np.vecdot(normal, ray) / np.sqrt(np.vecdot(normal, normal) * np.vecdot(ray, ray))
        return np.degrees(np.arccos(np.clip(cosine, -1, 1))).astype(np.float32)
