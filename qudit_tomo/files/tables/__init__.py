"""A lab's own tables. Nothing in one is ignored or guessed without a word.

A file becomes a grid of text (`grids`), a layout finds the entries in the grid (`long_layout`,
`wide_layouts`, `json_layouts`), and `reader` turns the entries into `Counts`.
"""

from qudit_tomo.files.tables.entries import WARNING_CODES
from qudit_tomo.files.tables.reader import Table, read_table

__all__ = ["WARNING_CODES", "Table", "read_table"]
