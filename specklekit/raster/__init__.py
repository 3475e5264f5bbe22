"""Internal: reading, safe writing and the block engine."""
