"""Number, momentum and energy in the cells."""
