"""Take speckle out of radar and sonar images and their spectra.

The names in `__all__` are the whole public API. Every subpackage is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from specklekit._errors import DataError, SpecklekitError, UsageError
from specklekit._version import VERSION as __version__

if TYPE_CHECKING:
    from specklekit.batch import Outcome, run_recipe
    from specklekit.stages.arrays import Result, apply
    from specklekit.stages.execution import run
    from specklekit.stages.parameters.acf import Acf
    from specklekit.stages.parameters.bkf import Bkf
    from specklekit.stages.parameters.compare import Compare
    from specklekit.stages.parameters.debias_spectrum import DebiasSpectrum
    from specklekit.stages.parameters.despeckle import Despeckle
    from specklekit.stages.parameters.detrend import Detrend
    from specklekit.stages.parameters.info import Info
    from specklekit.stages.parameters.multilook import Multilook
    from specklekit.stages.parameters.simulate import Simulate
    from specklekit.stages.parameters.spectrum import Spectrum
    from specklekit.stages.parameters.waves import Waves
    from specklekit.stages.parameters.wiener2d import Wiener2d
    from specklekit.stages.parameters.wiener3 import Wiener3

__all__ = [
    "Acf",
    "Bkf",
    "Compare",
    "DataError",
    "DebiasSpectrum",
    "Despeckle",
    "Detrend",
    "Info",
    "Multilook",
    "Outcome",
    "Result",
    "Simulate",
    "SpecklekitError",
    "Spectrum",
    "UsageError",
    "Waves",
    "Wiener2d",
    "Wiener3",
    "__version__",
    "apply",
    "run",
    "run_recipe",
]

_HOMES = {
    "Outcome": "batch",
    "run_recipe": "batch",
    "Result": "stages.arrays",
    "apply": "stages.arrays",
    "run": "stages.execution",
    "DebiasSpectrum": "stages.parameters.debias_spectrum",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without numerical libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'specklekit' has no attribute {name!r}")
    home = _HOMES.get(name, f"stages.parameters.{name.lower()}")
    return getattr(importlib.import_module(f"specklekit.{home}"), name)


def __dir__() -> list[str]:
    return __all__
