"""The local-statistics filters. Each estimates a pixel from the valid pixels of its window."""

from specklekit.methods.classic.frost import Frost
from specklekit.methods.classic.gamma_map import GammaMap
from specklekit.methods.classic.lee_sigma import LeeSigma
from specklekit.methods.classic.linear import Boxcar, Kuan, Lee
from specklekit.methods.classic.refined_lee import RefinedLee
from specklekit.methods.classic.unbiased import MeanKeeping

__all__ = ["Boxcar", "Frost", "GammaMap", "Kuan", "Lee", "LeeSigma", "MeanKeeping", "RefinedLee"]
