"""Internal: errors, limits, locks, caches and the machine. Nothing here knows of images."""
