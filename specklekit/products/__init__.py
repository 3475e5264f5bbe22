"""Internal: one module or package for each mission or vendor format."""
