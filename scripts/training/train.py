"""Train the network of `despeckle --method learned` on generated scenes.

    python scripts/training/train.py CHECKPOINTS --bfloat16

This makes the shipped weights, through all of `PHASES`. The same command resumes an interrupted run
from the folder CHECKPOINTS. To train further, add a phase and give --further, which starts from the
shipped weights; `weights.pt` holds them before their rounding to eight bits.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from batches import Batch, training_batch, validation_batches
from export import export
from losses import likelihood, loss
from network import Despeckler
from optimiser import optimisers


class Phase(NamedTuple):
    """A run whose rate rises, holds, and falls to zero."""

    steps: int
    rate: float
    towns: int = 0  # in each ten scenes
    stroke_price: float = 0.0
    pictures: float = 0.0  # the share that is tone-mapped


PHASES = (
    Phase(45_000, 1.3e-3),
    Phase(60_000, 1.3e-3),
    Phase(20_000, 6e-4, towns=3),
    Phase(6_000, 2.5e-4, towns=3, stroke_price=2.0),
    Phase(4_000, 2.5e-4, towns=3, stroke_price=2.0, pictures=0.3),
)

_SHIPPED = Path(__file__).resolve().parents[2] / "specklekit/methods/filters/learned/network.onnx"
_UNROUNDED = Path(__file__).with_name("weights.pt")
_WARM_UP = 200
_STEADY = 0.25  # share of the run before the rate starts to fall
_CROPS = (12, 64), (6, 96), (3, 128)  # the count and side of a step's crops, in turn
_WIDE = 0.8  # share of the run after which the narrowest are left out, as they are mostly border
_SAVE_EVERY, _VALIDATE_EVERY = 250, 2000


@torch.no_grad()
def validate(network: Despeckler, batches: list[tuple[str, Batch]]) -> str:
    """Return the loss on each kind of scene, and the ratio of the result's mean to the truth's."""
    losses, means = defaultdict(list), []
    for kind, batch in batches:
        result = network(batch.intensity, batch.speckle)
        for name in (kind, "all"):
            losses[name].append(float(likelihood(result, batch)))
        means.append(float(result.mean() / batch.truth.mean()))
    kinds = "  ".join(f"{kind} {np.mean(values):.5f}" for kind, values in sorted(losses.items()))
    return f"{kinds}  mean {np.mean(means):.3f}"


def train(network: Despeckler, checkpoint: Path, seed: int, phase: Phase) -> None:
    """Train to the last step, from the checkpoint if there is one."""
    movers = optimisers(network)
    done, steps = 0, phase.steps
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        done = saved["step"]
        for part, state in zip((network, *movers), saved["states"], strict=True):
            part.load_state_dict(state)
    held_out = validation_batches()
    for step in range(done + 1, steps + 1):
        crops = _CROPS[1:] if step > _WIDE * steps else _CROPS
        count, side = crops[step % len(crops)]
        batch = training_batch(seed, step, count, side, phase.towns, phase.pictures)
        network.zero_grad()
        loss(network, batch, phase.stroke_price).backward()
        if not torch.nn.utils.clip_grad_norm_(network.parameters(), 0.15).isfinite():
            print(f"step {step} overflowed, and is skipped", flush=True)
            network.zero_grad(set_to_none=False)
        rate = phase.rate * min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / (1 - _STEADY))
        for mover in movers:
            mover.param_groups[0]["lr"] = rate * (1 if mover is movers[0] else 0.5)
            mover.step()
        if step % _SAVE_EVERY == 0 or step == steps:
            states = [part.state_dict() for part in (network, *movers)]
            partial = checkpoint.with_suffix(".partial")
            torch.save({"step": step, "states": states}, partial)
            partial.replace(checkpoint)
        if step % _VALIDATE_EVERY == 0 or step in (_SAVE_EVERY, steps):
            print(f"seed {seed}  step {step}  {validate(network, held_out)}", flush=True)


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkpoints", type=Path, help="a folder outside the repository")
    parser.add_argument("--weights", type=Path, default=_SHIPPED, help="the ONNX file to write")
    parser.add_argument("--seed", type=int, default=1, help="of the first phase; each adds one")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--bfloat16", action="store_true", help="faster, if the processor has it")
    parser.add_argument("--further", action="store_true", help="start from the shipped weights")
    given = parser.parse_args()
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    given.checkpoints.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(given.seed)
    network = Despeckler(given.bfloat16).to(memory_format=torch.channels_last)
    earlier = torch.load(_UNROUNDED) if given.further else {}
    if earlier:
        network.load_state_dict(earlier["weights"])
    for number in range(earlier.get("phases", 0), len(PHASES)):
        checkpoint = given.checkpoints / f"seed-{given.seed}-phase-{number + 1}.pt"
        train(network, checkpoint, given.seed + number, PHASES[number])
    command = f"scripts/training/train.py CHECKPOINTS --seed {given.seed}"
    export(network, given.weights, command + " --bfloat16" * given.bfloat16)
    unrounded = _UNROUNDED if given.weights == _SHIPPED else given.weights.with_suffix(".pt")
    torch.save({"phases": len(PHASES), "weights": network.state_dict()}, unrounded)


if __name__ == "__main__":
    main()
