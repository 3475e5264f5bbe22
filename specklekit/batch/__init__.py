"""Internal: recipes over many files."""
