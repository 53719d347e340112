"""Reads the calibrations of other tools, and fits them to the footage."""
