"""The orbit and the timing of an image, from its annotation."""

import numpy as np

from specklekit.image.sensor import LIGHT, Sensor
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.bursts import burst_timings
from specklekit.io.products.xml import Node
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.geocoding.orbit import Orbit

_TERMS = 16


def read_sensor(annotation: Annotation, origin: Pair, lines: int) -> Sensor:
    """Return the geometry of an image of so many lines, in which this swath starts at `origin`."""
    root, interval = annotation.root, annotation.line_interval

    def seconds(node: Node, name: str = "azimuthTime") -> float:
        return (annotation.line_at(node.time(name)) + origin[0]) * interval

    states = root.all("generalAnnotation/orbitList/orbit")
    if not states:
        raise root.fault("orbit", "is missing")
    times = np.array([seconds(state, "time") for state in states])
    positions = [[s.number(f"position/{axis}", -1e8, 1e8) for axis in "xyz"] for s in states]
    orbit = Orbit.fit(times, np.array(positions), (0, lines * interval), right=True)
    reference = _reference_range(annotation)
    if annotation.kind == "SLC":
        spacing = LIGHT / 2 / annotation.range_rate
        near = LIGHT / 2 * annotation.near_range - origin[1] * spacing
        return Sensor(orbit, interval, spacing, near, reference_range=reference)
    records = sorted(
        (seconds(node), node.number("sr0"), *node.numbers("srgrCoefficients")[:_TERMS].tolist())
        for node in root.all("coordinateConversion/*/coordinateConversion")
    )
    if len(set(map(len, records))) != 1:
        raise root.fault("coordinateConversion", "is missing or uneven")
    return Sensor(orbit, interval, annotation.spacing[1], 0.0, tuple(records), reference)


def _reference_range(annotation: Annotation) -> float:
    """No element states it, but the geolocation grid's times are off their lines' by that much."""
    starts = [burst.start for burst in burst_timings(annotation)] if annotation.is_tops else [0.0]
    length, found = annotation.shape[0] // len(starts), []
    for node in annotation.root.all("geolocationGrid/*/geolocationGridPoint"):
        line = node.number("line", -1e7, 1e7)
        burst = min(max(int(line // length), 0), len(starts) - 1)
        late = annotation.line_at(node.time("azimuthTime")) - starts[burst] - line + burst * length
        found.append(node.number("slantRangeTime", 1e-4, 1) - 2 * late * annotation.line_interval)
    return LIGHT / 2 * float(np.median(found))
