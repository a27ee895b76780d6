"""The far tails of transfers and of tagged rods."""
