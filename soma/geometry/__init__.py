"""Cameras, rotations and rasterising."""
