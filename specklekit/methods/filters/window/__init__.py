"""The local-statistics filters. Each estimates a pixel from the valid pixels of its window."""

from specklekit.methods.filters.window.frost import Frost
from specklekit.methods.filters.window.gamma_map import GammaMap
from specklekit.methods.filters.window.lee_kuan import Boxcar, Kuan, Lee
from specklekit.methods.filters.window.lee_sigma import LeeSigma
from specklekit.methods.filters.window.mean_restoring import MeanKeeping
from specklekit.methods.filters.window.refined_lee import RefinedLee

__all__ = ["Boxcar", "Frost", "GammaMap", "Kuan", "Lee", "LeeSigma", "MeanKeeping", "RefinedLee"]
