"""Reads tables as people save them, and says what it understood.

`read` gives a table of numbers. A `TableReader` also finds a `Quantity` by its header, converts
its unit, and keeps a record of both. Weather and logs have dates and may be long, so they go
through `long` and `times`, which are imported apart because they need pandas.

Units are converted to V, A, W, m, °C and the like, which are not all SI. `units` lists them.
"""

from heliant.core.tables.headers import Quantity
from heliant.core.tables.numerals import is_number, numbers
from heliant.core.tables.numeric import Table, read
from heliant.core.tables.reader import TableReader
from heliant.core.tables.rows import cells
from heliant.core.tables.units import Unit

__all__ = ["Quantity", "Table", "TableReader", "Unit", "cells", "is_number", "numbers", "read"]
