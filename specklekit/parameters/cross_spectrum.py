"""The parameters of cross-spectrum, and those that other commands of the sea share with it."""

from dataclasses import dataclass

from specklekit.parameters.base import Analysis, ReadsImage, Segmented
from specklekit.parameters.options import (
    FLAG,
    READ_FILE,
    PathLike,
    number,
    option,
    whole,
    written_file,
)


@dataclass(frozen=True, kw_only=True)
class OfSea(ReadsImage):
    """A stage that can leave out land."""

    mask: PathLike | None = option(
        None, READ_FILE, "Land to leave out: GeoJSON polygons, or a raster in which zero is sea."
    )
    depth: float | None = option(
        None, number(0.01, 1e5, "M"), "Water depth, for the waves' periods. [default: deep]"
    )


@dataclass(frozen=True, kw_only=True)
class SeaSpectrum(OfSea, Segmented, Analysis):
    """A stage that gives one spectrum of all the sea."""

    polar: PathLike | None = option(
        None,
        written_file(".nc", ".csv"),
        "Write the spectrum by wavelength and bearing too, and draw it: NetCDF or CSV.",
    )


@dataclass(frozen=True, kw_only=True)
class ComparesLooks(ReadsImage):
    """A stage that tells which way waves travel, from the azimuth looks of a complex image."""

    iq: bool = option(False, FLAG, "Read each pair of real bands as I and Q.")
    centre: float | None = option(
        None,
        number(-0.5, 0.5),
        "The azimuth band's centre in cycles per pixel. [default: the product's, or measured]",
    )
    bandwidth: float | None = option(
        None,
        number(0.04, 1),
        "The share of the azimuth spectrum it fills. [default: the product's, or measured]",
    )
    reverse_time: bool = option(
        False, FLAG, "The complex image was flipped in azimuth, or conjugated: turn travel round."
    )


@dataclass(frozen=True, kw_only=True)
class CrossSpectrum(ComparesLooks, SeaSpectrum):
    """Find which way the waves travel, from a complex image.

    Azimuth looks see the sea a moment apart, through different speckle. Their cross-spectrum has
    no speckle floor, and its imaginary part is positive in the direction that the waves go to.
    OUTPUT is .nc (everything), .tif (the 2-D parts and their errors) or .csv (the 1-D cuts). The
    report lists the peaks, each with a direction if its sign is significant, and the azimuth
    cut-off.

      specklekit cross-spectrum slc.tif cross.nc --plot cross.png --report -
      specklekit cross-spectrum S1A_IW_SLC.zip cross.nc --swath IW2 --burst 4 --mask land.geojson
    """

    command = "cross-spectrum"

    looks: int = option(3, whole(2, 8), "The number of azimuth looks.")
