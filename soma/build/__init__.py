"""Builds the shipped body model from anny: `python -m soma.build`."""
