"""The Euler solution for any initial state, also through kicks."""
