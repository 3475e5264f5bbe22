"""The recipes that ship with the package."""

import os
from pathlib import Path

from specklekit.parameters.options import PathLike, canonical, suggestion
from specklekit.system.errors import DataError, UsageError

_FOLDER = Path(__file__).parent


def built_in_recipes() -> dict[str, Path]:
    """Return each recipe's file by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def built_in_recipe(name: str) -> Path:
    """Return the file of one of them."""
    recipes, name = built_in_recipes(), canonical(name).removesuffix(".toml")
    if name not in recipes:
        raise UsageError(f"there is no built-in recipe {name!r}; {suggestion(name, recipes)}")
    return recipes[name]


def summary(path: Path) -> str:
    """Return a recipe's opening comment."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def find_recipe(name: PathLike) -> Path:
    """Return the file that a name stands for. A user's own file wins over a built-in recipe."""
    path, recipes = Path(name), built_in_recipes()
    bare = os.fspath(name) == path.stem
    if not bare or (os.path.exists(path) and not path.is_dir()):  # noqa: PTH110 - it never raises
        return path
    if (word := canonical(path.name)) in recipes:
        return recipes[word]
    if os.path.lexists(path):
        return path
    own = [file.name for file in sorted(Path().glob("*.toml"))]
    raise DataError(
        f"{name}: is no file and no built-in recipe; {suggestion(word, [*recipes, *own])}"
    )
