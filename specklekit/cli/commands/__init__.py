"""Internal: one thin module for each command, found by its file name."""
