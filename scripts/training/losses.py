"""What training minimises: the error of the estimate, and lines drawn where there are none."""

import torch
from batches import Batch
from network import Despeckler, Residual, blurred

_INVENTION_PRICE = 10.0
_DORMANCY_PRICE = 0.003
_CHANCE_COHERENCE = 0.5
_VISIBLE = 0.01  # a slope of the logarithm, for each pixel


def loss(network: Despeckler, batch: Batch, stroke_price: float) -> torch.Tensor:
    """Return the sum of those, and a price on channels that have all but stopped passing.

    Without that, whole levels of the network fall silent early on, and never learn again.
    """
    result = network(batch.intensity, batch.speckle)
    dormancy = sum(part.dormancy for part in network.modules() if isinstance(part, Residual))
    errors = likelihood(result, batch) + _INVENTION_PRICE * invention(result, batch)
    if stroke_price and (lineless := batch.lineless > 0).any():
        errors = errors + stroke_price * strokes(result[lineless]).sum() / len(result)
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


def strokes(result: torch.Tensor) -> torch.Tensor:
    """Return how far each image's visible slopes keep to one direction, beyond what chance gives.

    Slopes that are near the linear filter's on average can still line up in a few places.
    """
    smooth = blurred(result.log() - result.log().mean(dim=(2, 3), keepdim=True), 1, 3, 1.0)
    slopes = torch.cat(torch.gradient(smooth, dim=(2, 3)), dim=1)[:, :, 4:-4, 4:-4]
    down, across = (slopes - blurred(slopes, 2, 10, 4.0)).chunk(2, dim=1)
    terms = down**2 + across**2, down**2 - across**2, 2 * down * across
    power, straight, slanted = blurred(torch.cat(terms, dim=1), 3, 10, 4.0).chunk(3, dim=1)
    coherence = torch.sqrt(straight**2 + slanted**2 + 1e-14) / (power + 1e-7)
    excess = torch.relu(coherence - _CHANCE_COHERENCE).square() * power / (power + _VISIBLE**2)
    return excess[:, :, 4:-4, 4:-4].mean(dim=(1, 2, 3))
