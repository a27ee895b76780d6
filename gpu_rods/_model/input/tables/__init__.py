"""Read columns of numbers from the text that people, spreadsheets and programs save."""

from .matrices import Matrix, read_matrix
from .rod_lists import read_rods
from .rows import read_rows, read_table

__all__ = ["Matrix", "read_matrix", "read_rods", "read_rows", "read_table"]
