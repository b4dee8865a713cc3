"""Takes quantities from a table's columns, and keeps a record of what was understood.

Values are converted to the first unit of their quantity's table in `units`, such as V, A, m or °C,
which is not always SI. A unit with a `kind` gives A/cm², A/W, J/m² or 1/m, which the caller
converts further. The thresholds for its warnings and refusals are our own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from heliant.core.files import File
from heliant.core.tables import headers, layout, numeric, units
from heliant.core.tables.headers import Quantity
from heliant.core.tables.units import Unit
from heliant.errors import CaseError
from heliant.results.readings import ColumnReading, FileReading

# Repeated rows may differ by these shares of their column's range, before a warning and a refusal.
_NOISE, _ANOTHER_CURVE = 0.02, 0.25
_NUMBER = Unit("")
_LARGEST_LIKELY = {"V": (300, "mV"), "°C": (200, "kelvins")}


class Reader:
    """A file's column labels, with a record of which have been read and as what."""

    def __init__(self, file: str, name: str, labels: Sequence[str]) -> None:
        self.file, self.name, self.labels = file, name, list(labels)
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        self.taken: dict[int, ColumnReading] = {}

    def title(self, column: int) -> str:
        """How a message names that column."""
        return repr(self.labels[column]) if self.labels[column] else f"column {column + 1}"

    def choices(self) -> str:
        """The columns by number, for a message that asks for one."""
        return ", ".join(f"{i} ({label or 'no header'})" for i, label in enumerate(self.labels, 1))

    def stated_unit(self, column: int, quantity: Quantity) -> Unit | None:
        """The unit in a column's header. One that does not suit the quantity is refused."""
        self.refuse_scaled(column, quantity)
        header = headers.parsed(self.labels[column], quantity.units)
        is_part_of_name = headers.words_of(header.aside) and headers.is_named(
            headers.words_of(self.labels[column]), quantity
        )
        if not header.aside or not quantity.units or is_part_of_name:
            return header.unit
        if units.is_unit(header.aside) or "/" in header.aside:
            known = ", ".join(dict.fromkeys(unit.name for unit in quantity.units.values()))
            problem = f"{self.name} has {self.title(column)} for the {quantity.meaning}."
            raise CaseError("file", f"{problem} Its unit must be one of: {known}.")
        self.warnings.append(f"{header.aside!r} in {self.title(column)} is not read as a unit.")
        return None

    def refuse_scaled(self, column: int, quantity: Quantity) -> None:
        """Refuses a column of logarithms, or one whose header has a power of ten."""
        label = self.labels[column]
        if headers.is_logarithm(label) or (headers.is_scaled(label) and not quantity.any_scale):
            problem = f"{self.name} has {self.title(column)} for the {quantity.meaning}."
            raise CaseError("file", f"{problem} Give plain values, in a unit with no factor.")

    def record(self, column: int, meaning: str, unit: Unit = _NUMBER, basis: str = "") -> None:
        """Notes that a column was used. `basis` says why its unit is that, if no header does."""
        unit_text = f"{unit.name}, {basis}" if basis and unit.name else unit.name
        self.taken[column] = ColumnReading(self._label(column), meaning, unit_text)

    def reading(self, kind: str, lines: np.ndarray, is_standard: bool = False) -> FileReading:
        """The record of the file, of which the rows on those `lines` were used."""
        columns = [
            self.taken.get(column, ColumnReading(self._label(column)))
            for column in range(len(self.labels))
        ]
        rows = f"{lines.size:,} {'row' if lines.size == 1 else 'rows'}"
        if lines.size and lines.max() > 0:  # JSON has no lines to speak of
            rows += f", from line {lines.min()} to {lines.max()}"
        remarks, warnings = tuple(dict.fromkeys(self.remarks)), tuple(dict.fromkeys(self.warnings))
        return FileReading(self.file, kind, rows, tuple(columns), remarks, warnings, is_standard)

    def _label(self, column: int) -> str:
        return self.labels[column] or f"column {column + 1}"


class TableReader(Reader):
    """A `Reader` of a table of numbers."""

    def __init__(self, file: File) -> None:
        self.table = numeric.read(file)
        super().__init__(file, self.table.name, self.table.labels)
        self.remarks += self.table.remarks
        self.warnings += self.table.warnings
        self._is_used = np.zeros(len(self.table.values), bool)

    def columns_of(self, quantity: Quantity) -> list[int]:
        """The columns whose headers name that quantity. A count of the rows is none of them."""
        labels = ["" if self.is_counter(i) else label for i, label in enumerate(self.labels)]
        return headers.columns_of(labels, quantity)

    def others(self, *known: int) -> list[int]:
        """The other columns, without any that only counts the rows."""
        return [i for i in range(self.table.width) if i not in known and not self.is_counter(i)]

    def filled(self, column: int) -> np.ndarray:
        """A column's values as they are written, without its blanks."""
        values = self.table.values[:, column]
        return values[~np.isnan(values)]

    def is_counter(self, column: int) -> bool:
        """Whether a column only numbers the rows, as an instrument's "Index" does."""
        values = self.filled(column)
        is_named = "".join(headers.words_of(self.labels[column])) not in layout.COUNTER_NAMES
        if is_named or values.size < 3 or self.table.width < 3:
            return False
        return values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def is_ordered(self, column: int) -> bool:
        """Whether a column rises or falls throughout."""
        steps = np.diff(self.filled(column))
        return bool((steps > 0).all() or (steps < 0).all())

    def check_column(self, number: int, key: str) -> int:
        """The column with that number, counted from 1, which the case gave under `key`."""
        if number > self.table.width:
            problem = f"asks for column {number}, past the {self.table.width} of {self.name}."
            raise CaseError(key, f"{problem} Choose from: {self.choices()}.")
        return number - 1

    def take(
        self,
        column: int,
        quantity: Quantity,
        given: Unit | None = None,
        otherwise: Unit = _NUMBER,
    ) -> np.ndarray:
        """A column's values, converted from the `given` unit, its header's, or else `otherwise`."""
        unit, basis = self.unit(column, quantity, given, otherwise)
        self.record(column, quantity.meaning, unit, basis)
        values = unit.converted(self.table.values[:, column])
        self.check_assumed(column, unit, basis)
        return values

    def check_assumed(self, column: int, unit: Unit, basis: str) -> None:
        """Warns if a column that states no unit is too large for the one that was assumed."""
        limit, other = _LARGEST_LIKELY.get(unit.name, (np.inf, ""))
        if basis == "assumed" and np.abs(self.filled(column)).max() > limit:
            self.warnings.append(f"{self.title(column)} is read in {unit.name}. Is it in {other}?")

    def unit(
        self, column: int, quantity: Quantity, given: Unit | None, otherwise: Unit
    ) -> tuple[Unit, str]:
        """The unit that `take` uses, and why."""
        if given is not None:
            if headers.is_logarithm(self.labels[column]):  # a given unit makes up for a factor only
                self.refuse_scaled(column, quantity)
            stated = headers.parsed(self.labels[column], quantity.units).unit
            if stated not in (None, given):
                self.warnings.append(f"{self.title(column)} is read in {given.name}, as given.")
            return given, "as given"
        if stated := self.stated_unit(column, quantity):
            return stated, ""
        return otherwise, "assumed"

    def rows_with(self, *columns: np.ndarray) -> np.ndarray:
        """Flags the rows that have a value in each of those columns, and counts them as used."""
        is_filled = ~np.isnan(columns)
        complete = np.logical_and.reduce(is_filled)
        self._is_used |= complete
        partial = np.flatnonzero(is_filled.any(axis=0) & ~complete)
        if partial.size and complete.any():
            first, last = np.flatnonzero(complete)[[0, -1]]
            # A column that starts much later or ends much earlier is only shorter than the others.
            is_shorter = partial.size > 2 and not ((partial > first) & (partial < last)).any()
            where = layout.named_lines(self.table.lines[partial].tolist())
            (self.remarks if is_shorter else self.warnings).append(
                f"A value is missing on {where}."
            )
        return complete

    def rising(self, keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two columns where both are filled, sorted by the first. Close repeats are averaged."""
        rows = self.rows_with(keys, values)
        return self.averaged(keys[rows], values[rows], self.table.lines[rows])

    def averaged(
        self, keys: np.ndarray, values: np.ndarray, lines: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The distinct keys, and the mean value at each. Clashing curves are refused."""
        distinct, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        if distinct.size < 2:
            raise CaseError("file", f"{self.name} has too little data: it needs two or more rows.")
        means = np.bincount(which, values) / counts
        misfits = 2 * np.abs(values - means[which]) / (np.ptp(values) + 1e-300)
        clashing = layout.named_lines(lines[which == which[misfits.argmax()]].tolist())
        # One repeat may be a step, such as the edge of the sun's disc.
        if (misfits > _ANOTHER_CURVE).sum() > 2:
            problem = f"{self.name} holds more than one curve: {clashing} disagree at one point."
            raise CaseError("file", f"{problem} Keep one, or give each its own headers.")
        if misfits.max() > _NOISE:
            self.warnings.append(f"Repeated points are averaged, though {clashing} disagree.")
        elif distinct.size < keys.size:
            self.remarks.append(f"{keys.size - distinct.size:,} repeated points are averaged.")
        return distinct, means

    def finished(self, kind: str) -> FileReading:
        """The record of what was taken from the table."""
        for column in range(self.table.width):
            if column not in self.taken and self.is_counter(column):
                self.record(column, "row number")
        reading = self.reading(kind, self.table.lines[self._is_used])
        notes = tuple(ColumnReading(label) for label in self.table.text_columns)
        return replace(reading, columns=reading.columns + notes)
