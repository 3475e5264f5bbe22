"""Speckle: its model, and how it is measured."""
