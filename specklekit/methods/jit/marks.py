"""Names in a kernel's module that only the compiler gives a meaning."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


class Compiled:
    """A function that kernels may call."""

    def __init__(self, function: Callable[..., Any], inline: bool):
        self.function, self.inline = function, inline

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


@dataclass(frozen=True)
class Deferred:
    """A module that imports numba, or one name in it."""

    module: str
    name: str | None = None
