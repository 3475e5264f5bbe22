"""What keeps the receipts of earlier releases good."""

from typing import Any

from specklekit.parameters.base import Stage, settings

_FIRST_SHARED = "scale band nodata region pixel_size range_axis"
#: The options that each command had in version 0.1.0.
_FIRST_OPTIONS = {
    "acf": "co max_lag",
    "bkf": "co cog looks preset order speckle_std speckle_mean noise_std psf",
    "compare": "truth noisy peak",
    "debias-spectrum": "co segment looks model correlation uniform",
    "despeckle": "co cog method size looks damping speckle_std speckle_mean noise_std",
    "detrend": "co cog order mode trend",
    "info": "",
    "multilook": (
        "co cog looks shift resolution_loss axis taper decimate spatial output_scale "
        "sub_looks iq centre bandwidth weighting "
    ),
    "spectrum": "co segment taper reference",
    "waves": "cell depth mask",
    "wiener2d": "co cog segment looks wavelengths",
    "wiener3": "co cog alpha beta length channels gain",
}


def signed_settings(stage: Stage) -> dict[str, Any]:
    """Return the settings that a receipt stands for. A later option counts only if it is set."""
    first = f"{_FIRST_SHARED} {_FIRST_OPTIONS.get(stage.command, '')}".split()
    return {
        name: value
        for name, value in settings(stage).items()
        if name in first or value != getattr(type(stage), name)
    }
