"""The density in position and velocity."""
