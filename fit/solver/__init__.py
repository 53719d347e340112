"""Uncertainty-weighted L-BFGS: variables, energy terms, a preconditioner, and the stages that combine them."""
