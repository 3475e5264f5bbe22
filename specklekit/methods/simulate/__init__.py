"""Scenes with a known truth. Any part of one can be made alone, so that they stream."""
