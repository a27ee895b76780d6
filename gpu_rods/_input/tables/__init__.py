"""Read columns of numbers from the text that people, spreadsheets and programs save."""

from .rod_lists import read_rods
from .rows import read_rows, read_table

__all__ = ["read_rods", "read_rows", "read_table"]
