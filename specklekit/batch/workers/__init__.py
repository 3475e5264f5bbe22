"""The processes that scenes are handed to, on this machine or on a Dask cluster."""
