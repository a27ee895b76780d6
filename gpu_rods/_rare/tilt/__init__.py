"""The exact tilt, for the number of rods through a partition on a line."""
