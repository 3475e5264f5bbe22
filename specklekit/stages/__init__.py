"""Internal: each command as file in, file and report out."""
