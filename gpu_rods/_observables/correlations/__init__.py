"""Connected two-point functions."""
