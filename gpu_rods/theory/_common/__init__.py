"""What several theories share: the mean free gas, its streaming, and the output."""
