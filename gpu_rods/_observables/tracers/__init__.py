"""Test points that move through the gas."""
