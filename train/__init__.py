"""Training of the landmark network and the pose prior, from renders and motion alone."""
