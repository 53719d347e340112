"""Finds people and their landmarks in one view."""
