"""The fields of each named part of the gas."""
