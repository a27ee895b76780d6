"""A result beside its theory: verdicts, figures and tables."""
