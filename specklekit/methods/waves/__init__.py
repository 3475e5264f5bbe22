"""Finding wave systems in a spectrum, and telling open sea from the rest."""
