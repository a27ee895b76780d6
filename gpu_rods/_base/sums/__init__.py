"""Exact sums over realizations, and the statistics that follow from them."""
