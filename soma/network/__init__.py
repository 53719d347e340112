"""The landmark networks: any backbone, and a head that predicts points, pose and shape."""
