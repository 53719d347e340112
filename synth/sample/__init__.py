"""Random people, clothes, places and cameras, as plain data."""
