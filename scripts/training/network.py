"""The network: a three-level residual U-Net on 2 × 2 pixel blocks, from intensity to intensity."""

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = 32, 64, 80
_LEVEL_REACH = 7  # in cells of 4 × 4 pixels
_LEVEL_SIGMA = 3.4


class Residual(nn.Module):
    """Two convolutions, added to their input."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)

    def forward(self, features: Tensor) -> Tensor:
        """Refine the features."""
        return features + self.second(torch.relu_(self.first(features)))


class Despeckler(nn.Module):
    """Estimates the expectation of a speckled intensity.

    It sees only ratios to a smooth local level, which makes it invariant to scale. Its result is
    a blend of its own estimate and the input, so that it can pass a steady target untouched.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.enter = nn.Conv2d(16, fine, 3, padding=1)
        self.fine_in, self.fine_out = Residual(fine), Residual(fine)
        self.middle_in, self.middle_out = Residual(middle), Residual(middle)
        self.coarse = nn.Sequential(Residual(coarse), Residual(coarse))
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2)
        self.from_coarse = nn.Conv2d(coarse, middle, 1)
        self.from_middle = nn.Conv2d(middle, fine, 1)
        self.leave = nn.Conv2d(fine, 8, 3, padding=1)
        nn.init.zeros_(self.leave.weight)
        nn.init.zeros_(self.leave.bias)
        taps = torch.exp(-((torch.arange(-_LEVEL_REACH, _LEVEL_REACH + 1) / _LEVEL_SIGMA) ** 2) / 2)
        self.register_buffer("taps", taps / taps.sum(), persistent=False)

    def forward(self, intensity: Tensor, speckle: Tensor, rim: int = 0) -> Tensor:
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
        """
        log_level, known = self._log_level(intensity)
        blocks = functional.pixel_unshuffle(intensity, 2)
        if rim:
            inner = slice(rim // 2, -rim // 2)
            blocks, log_level, known = (a[:, :, inner, inner] for a in (blocks, log_level, known))
        level = torch.exp(log_level)
        ratio = torch.where(blocks < 0, 1, blocks / level)
        features = _features(ratio, log_level, known, speckle)
        fine = self.fine_in(self.enter(features.contiguous(memory_format=torch.channels_last)))
        middle = self.middle_in(self.to_middle(fine))
        coarse = self.coarse(self.to_coarse(middle))
        # Interpolation, unlike a transposed convolution, leaves no lattice on calm water.
        middle = self.middle_out(middle + _doubled(self.from_coarse(coarse)))
        fine = self.fine_out(fine + _doubled(self.from_middle(middle)))
        own, gate = self.leave(fine).contiguous().chunk(2, dim=1)
        own, kept = torch.exp(own.clamp(-15, 15)), torch.sigmoid(2 * gate - 4)
        return functional.pixel_shuffle(known * level * ((1 - kept) * own + kept * ratio), 2)

    def _log_level(self, intensity: Tensor) -> tuple[Tensor, Tensor]:
        """Return a wide mean of the logarithms of 4 × 4 means, at half resolution.

        Cells without power are left out. The second plane is 0 where none is within reach.
        """
        power = functional.avg_pool2d(torch.relu(intensity), 4)
        share = functional.avg_pool2d((intensity >= 0).float(), 4) * (power > 0)
        cells = torch.log(torch.where(power > 0, power / share, 1))
        total, weight = self._blurred(cells * share), self._blurred(share)
        return total / weight.clamp(min=1e-12), (weight > 0).float()

    def _blurred(self, cells: Tensor) -> Tensor:
        cells = functional.pad(cells, (_LEVEL_REACH,) * 4, mode="reflect")
        cells = functional.conv2d(cells, self.taps.view(1, 1, -1, 1))
        return _doubled(functional.conv2d(cells, self.taps.view(1, 1, 1, -1)))


def _features(ratio: Tensor, log_level: Tensor, known: Tensor, speckle: Tensor) -> Tensor:
    """Return the sixteen planes that the first convolution sees."""
    looks, down, across = speckle.chunk(3, dim=1)
    # Logarithms span the scene's contrast. Amplitudes average better near the level, where
    # logarithms give the darkest speckle too much weight.
    logarithm = _compressed(ratio)
    amplitude = 2 * torch.tanh((torch.sqrt(ratio) - 1) * (0.6 * looks**0.35))
    block = ratio.mean(dim=1, keepdim=True)
    around = functional.avg_pool2d(block, 3, 1, 1, count_include_pad=False)
    # With the level's slope, the network can tell a flat region beside an edge from a ramp.
    slopes = 3 * _differences(log_level) * (1 - _differences(known).abs()) * known
    told = (0.8 * torch.log(looks) - 0.6, 3 * down - 1, 3 * across - 1)
    planes = [plane.expand_as(block) for plane in told]
    means = 1.5 * _compressed(block), 2 * _compressed(around), torch.tanh(around - 1)
    return torch.cat([logarithm, amplitude, *means, slopes, *planes], dim=1)


def _differences(plane: Tensor) -> Tensor:
    padded = functional.pad(plane, (1, 1, 1, 1), mode="replicate")
    down = padded[:, :, 2:, 1:-1] - padded[:, :, :-2, 1:-1]
    return torch.cat([down, padded[:, :, 1:-1, 2:] - padded[:, :, 1:-1, :-2]], dim=1)


def _compressed(ratio: Tensor) -> Tensor:
    return 0.5 * torch.log(ratio.clamp(max=1e6) + 5e-4)


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")
