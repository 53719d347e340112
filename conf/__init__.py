"""Hydra configs for `synth` and `train`."""
