"""Single rods, followed by their rank."""
