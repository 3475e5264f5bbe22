"""Internal: figures from results."""
