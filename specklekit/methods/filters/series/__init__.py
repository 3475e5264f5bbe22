"""Filters of a time series. They take one date at a time, so its length costs no memory."""
