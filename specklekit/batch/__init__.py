"""Internal: recipes over many scenes.

Only worker processes import the numerical libraries, so a run with nothing to do is instant.
"""

from specklekit.batch.orders import Outcome
from specklekit.batch.runner import run_recipe

__all__ = ["Outcome", "run_recipe"]
