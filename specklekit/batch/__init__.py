"""Internal: recipes over many scenes.

Only worker processes import the numerical libraries, so a run with nothing to do is instant.
"""

from specklekit.batch.runner import run_recipe
from specklekit.batch.workers.messages import Outcome

__all__ = ["Outcome", "run_recipe"]
