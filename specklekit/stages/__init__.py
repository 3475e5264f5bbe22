"""Internal: one module or package for each command, whose `run(job)` does its work."""
