"""What the observables share when they compare a run with theory."""
