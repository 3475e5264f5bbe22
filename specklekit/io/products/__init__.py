"""Internal: the products of missions and vendors, behind one small interface.

Each package here is one format, and is found by being here. Its ``__init__`` imports no numerical
library, and has two functions:

``claims(path) -> bool``
    Whether a file or folder is such a product, judged cheaply, by its name or first bytes.
``files(path) -> list[Path]``
    The files on disk that the product is made of.

Its module ``reader`` has ``open_product(path, request) -> Product``, in the terms of `base`. The
plain modules here are shared by all formats.
"""

import importlib
import os
import pkgutil
from pathlib import Path
from types import ModuleType


def format_of(name: str | os.PathLike[str]) -> ModuleType | None:
    """Return the package that reads a product, or None for a plain image."""
    path = Path(name)
    try:
        if not path.exists() or (path.suffix.lower() in (".tif", ".tiff") and path.is_file()):
            return None
        found = (module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)
        formats = (importlib.import_module(f"{__name__}.{name}") for name in found)
        return next((package for package in formats if package.claims(path)), None)
    except (OSError, ValueError):  # the reader of plain images says why it cannot be opened
        return None


def is_product(name: str | os.PathLike[str]) -> bool:
    """Whether a file or folder is a product, and so one scene."""
    return format_of(name) is not None


def product_files(name: str | os.PathLike[str]) -> list[Path]:
    """Return the files on disk that a product is made of; none if it is no product."""
    package = format_of(name)
    return package.files(Path(name)) if package else []
