"""Internal: cutting work into blocks that fit the memory, and running them on threads."""
