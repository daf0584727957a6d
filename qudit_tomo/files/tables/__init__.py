"""A lab's own tables. Nothing in one is ignored or guessed without a word.

`layouts` turns a file of any layout into one long table, with an `Entry` for each count. `reader`
then checks that table once, with `totals`, `runs` and `detectors`, and makes the `Counts`.
"""

from qudit_tomo.files.tables.entries import WARNING_CODES
from qudit_tomo.files.tables.reader import Table, read_table

__all__ = ["WARNING_CODES", "Table", "read_table"]
