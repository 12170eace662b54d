"""Reads the table: finds the named columns, and refuses those that cannot play their part."""

from skri.report._table.arms import labels_in_order
from skri.report._table.outcomes import in_own_words
from skri.report._table.reading import Table, read_table

__all__ = ["Table", "in_own_words", "labels_in_order", "read_table"]
