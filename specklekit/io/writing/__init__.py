"""Writing files whole or not at all, and without harm to the user's own."""
