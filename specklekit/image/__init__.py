"""Internal: what a stage sees of an input: bands, grids, scales and missing pixels."""
