"""What poses and shapes are likely."""
