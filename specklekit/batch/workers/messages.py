"""What passes between a run and its workers: an order for each scene, and its outcome."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from specklekit._version import VERSION
from specklekit.batch.scenes import Scene
from specklekit.batch.state.receipts import Ledger
from specklekit.batch.state.run_log import Record, append_record, new_record

#: What a worker logged: levels and lines.
Messages = list[tuple[int, str]]


@dataclass(frozen=True)
class Outcome:
    """What a run did with one scene.

    Attributes
    ----------
    input
        The scene's absolute name.
    status
        "done", "failed", "current" where nothing was stale, or "skipped" if it misses the area.
    outputs
        The files that the recipe keeps for it. After a failure they may be missing or old.
    error
        Why it failed, or was skipped.
    stages
        Each stage's parameters and measurements, as in the record; empty for a current scene.
    """

    input: str
    status: Literal["done", "current", "failed", "skipped"]
    outputs: list[Path]
    error: str | None = None
    stages: list[Record] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Order:
    """All that a worker needs to bring one scene up to date."""

    scene: Scene
    recipe: str
    ledger: Ledger
    force: bool = False
    wait: bool = False  # for another run that has the scene, instead of passing it over
    threads: int | None = None
    memory: int | None = None
    version: str = VERSION


@dataclass(frozen=True)
class Reply:
    """A worker's answer. It has no outcome where another run has the scene."""

    outcome: Outcome | None
    messages: Messages = field(default_factory=list)


#: Carries out orders, and yields the replies as they come.
Workers = Callable[[Iterable[Order]], Iterator[tuple[Order, Reply]]]


def lost(order: Order, cause: str) -> Reply:
    """Record a scene whose worker could not do so itself, and reply in its place."""
    scene = order.scene
    record = new_record(scene.input.name, order.recipe) | {"status": "failed", "error": cause}
    append_record(order.ledger.out_dir, record)
    return Reply(Outcome(scene.input.name, "failed", scene.outputs, cause))
