"""Internal: one typed parameter set for each command, in the module that bears its name.

Nothing here imports a numerical library, so that help, usage errors and recipe checks are instant.
"""

import importlib
import pkgutil

from specklekit.parameters.base import Stage

_SHARED_MODULES = {"base", "maps", "options", "products"}


def stage_names() -> list[str]:
    """Return the name of every command that is a stage."""
    modules = {module.name for module in pkgutil.iter_modules(__path__)} - _SHARED_MODULES
    return sorted(name.replace("_", "-") for name in modules)


def class_name(command: str) -> str:
    """Return the name of a command's parameter set: `DebiasSpectrum` for debias-spectrum."""
    return "".join(word.capitalize() for word in command.split("-"))


def stage_class(command: str) -> type[Stage]:
    """Return the parameter set of a command."""
    module = importlib.import_module(f"{__name__}.{command.replace('-', '_')}")
    return getattr(module, class_name(command))
