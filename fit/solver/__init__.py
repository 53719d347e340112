"""The solver: variables, terms and L-BFGS. The stages `calibrate` and `motion` use it. It reads no file or pixel."""
