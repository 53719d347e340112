"""The skeleton and the names of the body's parts, on which the model stands."""
