"""Motion libraries: read, retargeted to the model, and corrected."""
