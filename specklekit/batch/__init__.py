"""Recipes over many scenes. `run_recipe` and its `Outcome` are public; the rest is internal.

Only worker processes import the numerical libraries, so a run with nothing to do is instant.
"""

from specklekit.batch.orders import Outcome
from specklekit.batch.runner import run_recipe

__all__ = ["Outcome", "run_recipe"]
