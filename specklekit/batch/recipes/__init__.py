"""Reading recipes. The built-in ones are the TOML files here."""
