"""What the user describes: the keys of a config, and the law of the gas that they give."""
