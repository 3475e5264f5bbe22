"""The names, units and tags that an output inherits."""

from specklekit.image.band import Band
from specklekit.image.scales import SCALE_TAG, renamed_for_scale
from specklekit.io.writing.image_writer import ImageWriter

# Tags that describe the input's pixels or storage, and would be false of the output's.
_STALE_TAGS = (
    "STATISTICS_",
    "SPECKLEKIT_",
    "NETCDF_",
    "AREA_OR_POINT",
    "_FILLVALUE",
    "SCALE",
    "ADD_OFFSET",
    "MISSING_VALUE",
    "VALID_",
    "UNIT",
    "TIFFTAG_M",
    "NODATA",
)


def label_like(writer: ImageWriter, index: int, band: Band, scale: str | None) -> None:
    """Give an output band its input's name and lasting tags, and record its scale if it has one."""
    same = scale in (None, band.scale) and not band.is_complex
    unit = "dB" if scale == "db" else band.unit if same else None
    tags = lasting_tags(band.tags) | ({SCALE_TAG: scale} if scale else {})
    name = band.description
    if name and scale and scale != band.scale:
        name = renamed_for_scale(name, band.scale, scale)
    writer.label(index, name, unit, tags)


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that still hold after filtering."""
    return {
        key: value
        for key, value in tags.items()
        if not key.upper().startswith(_STALE_TAGS) and "#" not in key
    }
