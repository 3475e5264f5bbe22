"""What a mission's product knows of a band, and a plain image does not."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from specklekit.image.boxes import Box

if TYPE_CHECKING:
    from specklekit.image.band import Band


@dataclass(frozen=True)
class Axis:
    """The spectrum of a complex band along one axis. None is what the product does not state.

    Frequencies are in cycles per pixel, with the sign of numpy's forward FFT.
    """

    name: Literal["azimuth", "range"]
    centre: float | None = None
    bandwidth: float | None = None
    #: The coefficient a of the window a + (1 − a)·cos(2πf / bandwidth); 1 is no weighting.
    weighting: float | None = None
    #: Pixels per second.
    sampling_rate: float | None = None
    #: In azimuth, the Hz per second by which a target's Doppler changes. Where it is negative, as
    #: it usually is, the look of higher frequency is the earlier one.
    fm_rate: float | None = None
    #: The order of the looks, for a product that states it without a rate.
    higher_is_later: bool | None = None


@dataclass(frozen=True)
class Burst:
    """A part of a complex band whose phase has nothing to do with that of its neighbours.

    Attributes
    ----------
    box
        The part of the whole band that is taken from this burst. The boxes do not overlap.
    band
        The burst alone, at the same pixel positions as the whole band. It reaches beyond `box`
        as far as the burst overlaps its neighbours, and is missing from there on.
    """

    swath: str
    box: Box
    band: "Band"
