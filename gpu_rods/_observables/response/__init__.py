"""What the kicks have changed."""
