"""Reads 3D scans, and films them with virtual cameras."""
