"""Event tables: text, .npy, .npz and arrays."""

from binstop.io.tables.events import table_source
from binstop.io.tables.reader import EventTable, array_table, open_table

__all__ = ["EventTable", "array_table", "open_table", "table_source"]
