"""Train the network of `despeckle --method learned` on generated scenes.

    python scripts/training/train.py CHECKPOINTS

The same command resumes an interrupted run from the folder CHECKPOINTS.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from batches import Batch, training_batch, validation_batches
from export import export
from network import Despeckler
from optimiser import optimisers

STEPS = 19_000
_SHIPPED = Path(__file__).resolve().parents[2] / "specklekit/methods/learned/network.onnx"
_RATE = 1.5e-3
_WARM_UP = 200
_STEADY = 0.35  # share of the run before the rate starts to fall
_WIDE = 0.88  # share of the run after which crops are wide, so that few pixels see a border
_SAVE_EVERY, _VALIDATE_EVERY = 250, 2000


def loss(result: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Return the speckle likelihood T/μ + ln μ, less its minimum. Its optimum μ is the mean of T.

    Bright pixels count for a little more. That weight depends on the input alone, so it does not
    move the optimum.
    """
    with torch.no_grad():
        typical = result.log().mean(dim=(2, 3), keepdim=True).exp()
        weight = (result / typical).clamp(0.2, 5).sqrt() * batch.weight.view(-1, 1, 1, 1)
    error = torch.log(batch.truth / result)
    bounded = error.clamp(max=4)  # one missed target must not swamp a step
    return (weight * (torch.exp(bounded) * (1 + error - bounded) - error - 1)).mean()


@torch.no_grad()
def validate(network: Despeckler, batches: list[tuple[str, Batch]]) -> str:
    """Return the loss on each kind of scene, and the ratio of the result's mean to the truth's."""
    losses, means = defaultdict(list), []
    for kind, batch in batches:
        result = network(batch.intensity, batch.speckle)
        for name in (kind, "all"):
            losses[name].append(float(loss(result, batch)))
        means.append(float(result.mean() / batch.truth.mean()))
    kinds = "  ".join(f"{kind} {np.mean(values):.5f}" for kind, values in sorted(losses.items()))
    return f"{kinds}  mean {np.mean(means):.3f}"


def train(folder: Path, seed: int, steps: int) -> Despeckler:
    """Train to the last step, from the folder's checkpoint if it has one."""
    torch.manual_seed(seed)
    network = Despeckler().to(memory_format=torch.channels_last)
    movers = optimisers(network)
    checkpoint, done, spent = folder / "checkpoint.pt", 0, 0.0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        if saved["seed"] != seed:
            raise SystemExit(f"{checkpoint} belongs to --seed {saved['seed']}")
        done, spent = saved["step"], saved["seconds"]
        for part, state in zip((network, *movers), saved["states"], strict=True):
            part.load_state_dict(state)
    held_out = validation_batches()
    for step in range(done + 1, steps + 1):
        count, side = (3, 128) if step > _WIDE * steps else ((8, 64), (4, 96))[step % 2]
        batch = training_batch(seed, step, count, side)
        network.zero_grad()
        loss(network(batch.intensity, batch.speckle), batch).backward()
        if not torch.nn.utils.clip_grad_norm_(network.parameters(), 0.15).isfinite():
            print(f"step {step} overflowed, and is skipped", flush=True)
            network.zero_grad(set_to_none=False)
        rate = _RATE * min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / (1 - _STEADY))
        for mover in movers:
            mover.param_groups[0]["lr"] = rate * (1 if mover is movers[0] else 0.5)
            mover.step()
        seconds = spent + time.process_time()
        if step % _SAVE_EVERY == 0 or step == steps:
            states = [part.state_dict() for part in (network, *movers)]
            partial = checkpoint.with_suffix(".partial")
            torch.save({"seed": seed, "step": step, "seconds": seconds, "states": states}, partial)
            partial.replace(checkpoint)
        if step % _VALIDATE_EVERY == 0 or step in (_SAVE_EVERY, steps):
            print(f"step {step}  CPU {seconds:.0f} s  {validate(network, held_out)}", flush=True)
    return network


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkpoints", type=Path, help="a folder outside the repository")
    parser.add_argument("--weights", type=Path, default=_SHIPPED, help="the ONNX file to write")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    given.checkpoints.mkdir(parents=True, exist_ok=True)
    export(train(given.checkpoints, given.seed, given.steps), given.weights)


if __name__ == "__main__":
    main()
