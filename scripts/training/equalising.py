"""Bringing a layer's channels to like ranges before they are rounded (Nagel et al. 2019).

All channels of a layer share one step of eight bits, which the widest sets. Dividing a channel
where it is made, and multiplying it where it is used, changes nothing but that rounding.
"""

import copy
from collections.abc import Iterable, Sequence

import torch
from batches import Batch
from network import Despeckler, Residual
from torch import nn

_SHARE = 0.7  # of the way to equal ranges; the rest would be paid for in the rounding of weights


@torch.no_grad()
def equalised(network: Despeckler, batches: Iterable[Batch]) -> Despeckler:
    """Return a copy that computes the same."""
    net = copy.deepcopy(network).eval()
    widest: dict[nn.Module, torch.Tensor] = {}

    def note(layer: nn.Module, inputs: tuple[torch.Tensor]) -> None:
        found = inputs[0].abs().amax(dim=(0, 2, 3))
        widest[layer] = torch.maximum(found, widest.get(layer, found))

    hooks = [m.register_forward_pre_hook(note) for m in net.modules() if isinstance(m, nn.Conv2d)]
    for batch in batches:
        net(batch.intensity, batch.speckle)
    for hook in hooks:
        hook.remove()

    def rescale(makers: Sequence[nn.Module], users: Sequence[nn.Module]) -> None:
        ranges = torch.stack([widest[user] for user in users]).amax(dim=0)
        factor = (ranges / ranges.max()).clamp(min=0.05) ** _SHARE
        for maker in makers:
            maker.get_parameter("weight").div_(factor.view(-1, 1, 1, 1))
            maker.get_parameter("bias").div_(factor)
        for user in users:
            user.get_parameter("weight").mul_(factor.view(1, -1, 1, 1))

    coarse = [part for part in net.coarse if isinstance(part, Residual)]
    for parts, makers, users in (
        ([net.fine_in, net.fine_out], [net.enter, net.from_middle], [net.to_middle, net.leave]),
        (
            [net.middle_in, net.middle_out],
            [net.to_middle, net.from_coarse],
            [net.to_coarse, net.from_middle],
        ),
        (coarse, [net.to_coarse, net.context[-1]], [net.from_coarse]),
    ):
        rescale([*makers, *(p.second for p in parts)], [*users, *(p.first for p in parts)])
        for part in parts:
            rescale([part.first], [part.second])
    return net
