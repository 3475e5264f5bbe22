"""The network: a three-level residual U-Net on 2 × 2 pixel blocks, from intensity to intensity."""

import itertools
import math

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = 32, 64, 80
_DEEPEST = 0.8  # standard deviations by which the mean of a channel may lie below zero
_LEVEL_REACH = 7  # in cells of 4 × 4 pixels
_LEVEL_SIGMA = 3.4
_ROUGHNESS_REACH = 5  # in cells of 8 × 8 pixels
_ROUGHNESS_SIGMA = 3.0
# The sides of the cells whose contrast is measured, and the steps to the neighbours compared.
_AXES, _DIAGONALS = ((0, 1), (1, 0)), ((1, 1), (1, -1))
_CONTRASTS = (2, _AXES), (4, _AXES + _DIAGONALS), (8, _AXES + _DIAGONALS)


class Residual(nn.Module):
    """Two convolutions, added to their input."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        nn.init.zeros_(self.second.weight)
        #: In training, how far its channels lie below the level at which they pass anything.
        self.dormancy = torch.zeros(())

    def forward(self, features: Tensor) -> Tensor:
        """Refine the features."""
        inner = self.first(features)
        if self.training:
            some = inner[:, :, ::3, ::3].float()
            depth = -some.mean(dim=(0, 2, 3)) / (some.detach().std(dim=(0, 2, 3)) + 1e-6)
            self.dormancy = torch.relu(depth - _DEEPEST).square().mean()
        return features + self.second(torch.relu(inner))


class Despeckler(nn.Module):
    """Estimates the expectation of a speckled intensity.

    It sees only ratios to a smooth local level, which makes it invariant to scale. Its result is
    a blend of its own estimate and the input, so that it can pass a steady target untouched.
    """

    def __init__(self, bfloat16: bool = False) -> None:
        super().__init__()
        self.bfloat16 = bfloat16  # for the inner layers, in training
        fine, middle, coarse = WIDTHS
        self.enter = nn.Conv2d(16, fine, 3, padding=1)
        self.fine_in, self.fine_out = Residual(fine), Residual(fine)
        self.middle_in, self.middle_out = Residual(middle), Residual(middle)
        self.coarse = nn.Sequential(Residual(coarse), Residual(coarse))
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2)
        planes = 3 + len(_CONTRASTS) + sum(len(steps) for _, steps in _CONTRASTS)
        self.context = nn.Sequential(nn.Conv2d(planes, 48, 1), nn.ReLU(), nn.Conv2d(48, coarse, 1))
        self.from_coarse = nn.Conv2d(coarse, middle, 1)
        self.from_middle = nn.Conv2d(middle, fine, 1)
        self.leave = nn.Conv2d(fine, 8, 3, padding=1)
        nn.init.zeros_(self.leave.weight)
        nn.init.zeros_(self.leave.bias)

    def forward(
        self, intensity: Tensor, speckle: Tensor, rim: int = 0, part: Tensor | None = None
    ) -> Tensor:
        """Filter an intensity of shape (batch, 1, rows, columns).

        Parameters
        ----------
        intensity
            Negative where it is missing. The sides are multiples of 8.
        speckle
            Three planes, at half resolution or of one pixel: the looks, and the correlation of
            neighbours between rows and between columns.
        rim
            Pixels on each side that serve only the level, and are dropped before the costly layers.
        part
            The top, bottom, left and right of the result, in cells of 8 pixels from that rim. The
            way back up from the coarsest level needs far less of a margin than the way down.
        """
        log_level, known = _log_level(intensity)
        blocks, roughness = functional.pixel_unshuffle(intensity, 2), _roughness(intensity)
        if rim:
            inner, cells = slice(rim // 2, -rim // 2), slice(rim // 8, -rim // 8)
            blocks, log_level, known = (a[:, :, inner, inner] for a in (blocks, log_level, known))
            roughness = roughness[:, :, cells, cells]
        level = torch.exp(log_level)
        ratio = torch.where(blocks < 0, 1, blocks / level)
        looks, down, across = speckle.chunk(3, dim=1)
        told = torch.cat([0.8 * torch.log(looks) - 0.6, 3 * down - 1, 3 * across - 1], dim=1)
        features = _features(ratio, log_level, known, looks, told)
        excess = _excess(roughness, speckle[:, :, ::4, ::4])
        widely = told[:, :, ::4, ::4].expand_as(excess[:, :3])
        context = self.context(torch.cat([excess, widely], dim=1))
        with torch.autocast("cpu", enabled=self.training and self.bfloat16):
            features = features.contiguous(memory_format=torch.channels_last)
            fine = self._refined(features, context, part)
        known, level, ratio = (_cut(plane, part, 4) for plane in (known, level, ratio))
        own, gate = self.leave(fine.float()).contiguous().chunk(2, dim=1)
        own, kept = torch.exp(own.clamp(-15, 15)), torch.sigmoid(2 * gate - 4)
        return functional.pixel_shuffle(known * level * ((1 - kept) * own + kept * ratio), 2)

    def _refined(self, features: Tensor, context: Tensor, part: Tensor | None) -> Tensor:
        fine = self.fine_in(self.enter(features))
        middle = self.middle_in(self.to_middle(fine))
        coarse = self.to_coarse(middle)
        coarse = self.coarse(coarse + context.to(coarse.dtype))
        fine, middle, coarse = _cut(fine, part, 4), _cut(middle, part, 2), _cut(coarse, part, 1)
        # Interpolation, unlike a transposed convolution, leaves no lattice on calm water.
        middle = self.middle_out(middle + _doubled(self.from_coarse(coarse)))
        return self.fine_out(fine + _doubled(self.from_middle(middle)))


def _cut(planes: Tensor, part: Tensor | None, cell: int) -> Tensor:
    if part is None:
        return planes
    top, bottom, left, right = (part * cell).unbind()
    return planes[:, :, top:bottom, left:right]


def _log_level(intensity: Tensor) -> tuple[Tensor, Tensor]:
    """Return a wide mean of the logarithms of 4 × 4 means, at half resolution.

    Cells without power are left out. The second plane is 0 where none is within reach.
    """
    power = functional.avg_pool2d(torch.relu(intensity), 4)
    share = functional.avg_pool2d((intensity >= 0).float(), 4) * (power > 0)
    cells = torch.log(torch.where(power > 0, power / share, 1))
    both = blurred(torch.cat([cells * share, share], dim=1), 2, _LEVEL_REACH, _LEVEL_SIGMA)
    total, weight = _doubled(both).chunk(2, dim=1)
    return total / weight.clamp(min=1e-12), (weight > 0).float()


def _roughness(intensity: Tensor) -> Tensor:
    """Return the logarithm of the contrast between neighbouring cells, over a wide window.

    The convolutions see too little ground to tell how rough it is, or whether it has a direction.
    Left to guess, they draw strokes on random texture, and smooth it in patches.
    """
    cells, totals, weights = torch.relu(intensity), [], []
    for side, steps in _CONTRASTS:
        cells = functional.avg_pool2d(cells, 2)
        padded = functional.pad(cells, (1, 1, 0, 1))
        others = torch.cat(
            [padded[:, :, i : i - 1 or None, 1 + j : j - 1 or None] for i, j in steps], dim=1
        )
        paired = (torch.minimum(cells, others) > 0).float()
        contrast = side * paired * (cells - others).abs() / (cells + others + (1 - paired))
        totals.append(functional.avg_pool2d(contrast, 8 // side))
        weights.append(functional.avg_pool2d(paired, 8 // side))
    planes = 2 * sum(len(steps) for _, steps in _CONTRASTS)
    both = blurred(torch.cat(totals + weights, dim=1), planes, _ROUGHNESS_REACH, _ROUGHNESS_SIGMA)
    total, weight = both.chunk(2, dim=1)
    return torch.log(total / weight.clamp(min=1e-12) + 0.02)


def _excess(roughness: Tensor, speckle: Tensor) -> Tensor:
    """Return the roughness beyond pure speckle's, in the smallest cells and from size to size.

    Then come the directions' departures from the mean of their size. All are of about unit range.
    """
    looks, down, across = speckle.chunk(3, dim=1)
    by_size, by_direction = [], []
    sizes = roughness.split([len(steps) for _, steps in _CONTRASTS], dim=1)
    for (side, _), planes in zip(_CONTRASTS, sizes, strict=True):
        rows, columns = (1 + (2 - 3 / side) * a + (2 - 4 / side) * a**4 for a in (down, across))
        mean = planes.mean(dim=1, keepdim=True)
        by_size.append(2 * mean + torch.log(math.pi * looks / (rows * columns)))
        by_direction.append(8 * (planes - mean))
    growth = [4 * (wider - finer) for finer, wider in itertools.pairwise(by_size)]
    return 3 * torch.tanh(torch.cat([2 * by_size[0], *growth, *by_direction], dim=1) / 3)


def blurred(cells: Tensor, planes: int, reach: int, sigma: float) -> Tensor:
    taps = torch.tensor([math.exp(-((i / sigma) ** 2) / 2) for i in range(-reach, reach + 1)])
    taps = (taps / taps.sum()).repeat(planes, 1, 1, 1)
    cells = functional.conv2d(cells, taps, padding=(0, reach), groups=planes)
    return functional.conv2d(cells, taps.transpose(2, 3), padding=(reach, 0), groups=planes)


def _features(
    ratio: Tensor, log_level: Tensor, known: Tensor, looks: Tensor, told: Tensor
) -> Tensor:
    """Return the sixteen planes that the first convolution sees."""
    # Logarithms span the scene's contrast. Amplitudes average better near the level, where
    # logarithms give the darkest speckle too much weight.
    logarithm = _compressed(ratio)
    amplitude = 2 * torch.tanh((torch.sqrt(ratio) - 1) * (0.6 * looks**0.35))
    block = ratio.mean(dim=1, keepdim=True)
    around = functional.avg_pool2d(block, 3, 1, 1, count_include_pad=False)
    # With the level's slope, the network can tell a flat region beside an edge from a ramp.
    slopes = 3 * _differences(log_level) * (1 - _differences(known).abs()) * known
    means = 1.5 * _compressed(block), 2 * _compressed(around), torch.tanh(around - 1)
    return torch.cat([logarithm, amplitude, *means, slopes, told.expand_as(ratio[:, :3])], dim=1)


def _differences(plane: Tensor) -> Tensor:
    padded = functional.pad(plane, (1, 1, 1, 1), mode="replicate")
    down = padded[:, :, 2:, 1:-1] - padded[:, :, :-2, 1:-1]
    return torch.cat([down, padded[:, :, 1:-1, 2:] - padded[:, :, 1:-1, :-2]], dim=1)


def _compressed(ratio: Tensor) -> Tensor:
    return 0.5 * torch.log(ratio.clamp(max=1e6) + 5e-4)


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")
