"""Stages on arrays in memory, and on lazy ones."""
