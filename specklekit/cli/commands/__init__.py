"""Internal: the commands that need more than their parameter set, found by file name."""
