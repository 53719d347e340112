"""Relates the views to each other: their clocks, and who is who."""
