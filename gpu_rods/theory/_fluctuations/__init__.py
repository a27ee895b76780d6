"""Variances and correlations, from the Euler solution linearised round the initial state."""
