"""Reading plain images through GDAL."""
