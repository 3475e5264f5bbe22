"""Muon for the inner convolutions, and Adam for the rest.

Muon (Jordan et al. 2024) steps along the momentum with all its singular values set near 1.
"""

import torch
from network import Despeckler

_MOMENTUM = 0.95
_DECAY = 0.03
_QUINTIC = 3.4445, -4.7750, 2.0315  # Newton-Schulz coefficients that lift small values fastest


class Muon(torch.optim.Optimizer):
    """Muon on kernels flattened to matrices, with steps about as long as Adam's."""

    def __init__(self, kernels: list[torch.nn.Parameter], precision: torch.dtype) -> None:
        super().__init__(kernels, {"lr": 0.0})
        self.precision = precision

    @torch.no_grad()
    def step(self) -> None:
        """Move every kernel once."""
        (group,) = self.param_groups
        for kernel in group["params"]:
            momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
            momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
            ahead = kernel.grad.lerp(momentum, _MOMENTUM).permute(0, 2, 3, 1)
            matrix = _orthogonal(ahead.reshape(len(kernel), -1).to(self.precision))
            kernel.mul_(1 - group["lr"] * _DECAY)
            length = 0.2 * max(matrix.shape) ** 0.5 * group["lr"]
            kernel.sub_(matrix.view(ahead.shape).permute(0, 3, 1, 2), alpha=length)


def optimisers(network: Despeckler) -> list[torch.optim.Optimizer]:
    """Return optimisers that between them move every weight."""
    inner: list[torch.nn.Parameter] = []
    others: list[torch.nn.Parameter] = []
    for name, weights in network.named_parameters():
        outer = weights.ndim == 1 or name.startswith(("enter", "leave", "context"))
        (others if outer else inner).append(weights)
    precision = torch.bfloat16 if network.bfloat16 else torch.float32
    return [Muon(inner, precision), torch.optim.Adam(others, betas=(0.9, 0.99), foreach=True)]


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=linear)
    return matrix
