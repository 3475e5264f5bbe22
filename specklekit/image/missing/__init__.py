"""Telling missing pixels from data."""
