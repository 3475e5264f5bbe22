"""Internal: all that opens an image or a product, to read it or to write it."""
