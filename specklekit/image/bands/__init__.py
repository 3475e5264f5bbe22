"""What the names of bands say, and bands that belong together."""
