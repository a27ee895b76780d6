"""The ensemble mean at finite rod length, from the law of a free point's rank."""
