"""Internal: one typed parameter set for each command, in the module that bears its name.

Nothing here imports a numerical library, so that help, usage errors and recipe checks are instant.
"""

import importlib
import pkgutil

from specklekit.stages.parameters.base import Stage

_SHARED_MODULES = {"base", "options"}


def stage_names() -> list[str]:
    """Return the name of every command that is a stage."""
    modules = {module.name for module in pkgutil.iter_modules(__path__)} - _SHARED_MODULES
    return sorted(name.replace("_", "-") for name in modules)


def stage_class(command: str) -> type[Stage]:
    """Return the parameter set of a command: `DebiasSpectrum` for debias-spectrum."""
    module = importlib.import_module(f"{__name__}.{command.replace('-', '_')}")
    return getattr(module, "".join(word.capitalize() for word in command.split("-")))
