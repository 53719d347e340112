"""Synthetic people: sample a scene, render it, write a dataset."""
