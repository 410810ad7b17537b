"""From the file that an analyst has to a typed table."""

from odtr_core.data.reading.whole_table import read_table

__all__ = ["read_table"]
