"""The samples of one side. Their order, sign and weight are judged, as writers misstate them."""

import numpy as np

from specklekit.io.products.xtf.pings import Channel, Pings

_SAMPLED_PINGS = 32
_STEPS = 64  # of range, in a mean profile
_CLEAR, _FAINT = 0.3, 0.12  # differences of the logarithm of amplitude


class Samples:
    """Gives the amplitudes of each ping, as they are stored."""

    def __init__(self, pings: Pings, channel: Channel):
        self._file, self.channel, self._dtype = pings.file, channel, channel.dtype
        self._weighted = False
        if not channel.is_unipolar and self._dtype.kind == "u" and self._wraps_round():
            self._dtype = np.dtype(self._dtype.str.replace("u", "i"))
        self._weighted = pings.are_weighted or self._weights_explain_levels()

    def __getitem__(self, ping: int) -> np.ndarray:
        channel = self.channel
        data = self._file.read(channel.starts[ping], channel.samples[ping] * channel.sample_bytes)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.frombuffer(data, self._dtype).astype(np.float32)
            samples = abs(samples) if self._dtype.kind == "i" else samples
            return np.ldexp(samples, -channel.weights[ping]) if self._weighted else samples

    def profile(self) -> np.ndarray:
        """Return the logarithm of the mean amplitude along range."""
        total = np.zeros(_STEPS)
        for ping in self._some():
            if len(ping) >= _STEPS:
                total += [part.mean() for part in np.array_split(abs(ping), _STEPS)]
        return np.log(total + 1e-3 * total.mean() + 1e-30)

    def _some(self) -> list[np.ndarray]:
        chosen = np.linspace(0, len(self.channel.samples) - 1, _SAMPLED_PINGS, dtype=int)
        return [np.nan_to_num(self[ping]).astype(float) for ping in np.unique(chosen)]

    def _wraps_round(self) -> bool:
        """Signed samples, taken as unsigned, crowd at both ends, and leave a gap below the top."""
        top, values = 256.0**self._dtype.itemsize, np.concatenate(self._some())
        low, _, gap, high = np.histogram(values[values < top - 1], 4, (0, top))[0]
        even = low + high > 0.85 * len(values) and 0.5 * low < high < 1.5 * low
        return bool(
            even
            or (low > high > 10 * (gap + 1) and len(np.unique(values[values > 0.75 * top])) > 3)
        )

    def _weights_explain_levels(self) -> bool:
        """Any sonar may scale its pings, but others leave rubbish in that field."""
        steps = np.diff(np.array(self.channel.weights, int))
        if not len(changes := np.flatnonzero(steps)[:_SAMPLED_PINGS]):
            return False
        means = np.array(
            [[np.nansum(self[ping + n], dtype=float) for n in (0, 1)] for ping in changes]
        )
        jumps = np.diff(np.log2(abs(means) + 1e-30))[:, 0]
        return bool(np.median(abs(jumps - steps[changes])) < np.median(abs(jumps)))


def port_order(port: Samples, starboard: Samples) -> tuple[str, bool]:
    """Say whether port is stored inward, as the format demands, or outward; and whether surely.

    Both sides show the same water column and fading. A seabed that darkens from one side to the
    other looks as if port ran outward too, but it leaves no step at the nadir.
    """
    left, right = port.profile(), starboard.profile()
    inward, outward = (float(np.std(side - right)) for side in (left[::-1], left))
    ends = left[[-1, 0]] - right[0]
    if outward > 0.7 * inward or inward < _FAINT or abs(ends[0]) < abs(ends[1]):
        return "inward", True
    return "outward", inward > _CLEAR and outward < 0.5 * inward
