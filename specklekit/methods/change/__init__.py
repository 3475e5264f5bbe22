"""Finding where and when a series changes."""
