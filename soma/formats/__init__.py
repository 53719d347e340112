"""The files that the packages exchange: cameras, motions, datasets, images and video."""
