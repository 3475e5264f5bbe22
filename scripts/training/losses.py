"""What training minimises: the error of the estimate, and lines drawn where there are none."""

import torch
from batches import Batch
from network import Despeckler, Residual

_INVENTION_PRICE = 10.0
_DORMANCY_PRICE = 0.003


def loss(network: Despeckler, batch: Batch) -> torch.Tensor:
    """Return the sum of the two, and a price on channels that have all but stopped passing.

    Without that, whole levels of the network fall silent early on, and never learn again.
    """
    result = network(batch.intensity, batch.speckle)
    dormancy = sum(part.dormancy for part in network.modules() if isinstance(part, Residual))
    errors = likelihood(result, batch) + _INVENTION_PRICE * invention(result, batch)
    return errors + _DORMANCY_PRICE * dormancy


def likelihood(result: torch.Tensor, batch: Batch) -> torch.Tensor:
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


def invention(result: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Return how far the slopes on lineless ground are from those of its best linear filter.

    The estimate of least error shows every chance alignment of speckle as a faint line, in
    proportion to the odds that it is one, and people read those as structure. A linear filter draws
    none, and treats all parts of one texture alike.
    """
    error = result.log() - batch.linear
    slopes = sum(error.diff(dim=axis).square().mean(dim=(1, 2, 3)) for axis in (2, 3))
    return (slopes * batch.weight * batch.lineless).mean()
