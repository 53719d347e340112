"""Readers for the asset folders that users download."""
