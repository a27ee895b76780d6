"""From a config to sums: the plan, the loop over time, and the backends that run them."""
