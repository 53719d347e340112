"""Another detector's 2D keypoints: reads them, and turns them into sightings (SMPLify-X)."""
