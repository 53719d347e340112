"""Finds a take's videos, and reads their pictures and sound."""
