"""Sequential Monte Carlo on a ladder of biases, for any Q."""
