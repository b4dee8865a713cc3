"""Finds the wavelengths of a spectral table, in whichever column and unit they were written.

Photon energies and wavenumbers count too. All are converted to metres. The rules that infer a
missing unit from the range of the values are our own.
"""

import re
from typing import Literal, NamedTuple

import numpy as np

from heliant.core.tables import Quantity, TableReader, Unit, units
from heliant.core.units import NM, UM
from heliant.errors import CaseError

WavelengthUnit = Literal["nm", "um", "m", "ev", "angstrom", "per_cm"]

_WAVELENGTH = Quantity(
    "wavelength",
    r"wave(length|len)?s?|wl|wvl(gth)?|wlen|lambda|lam|λ|wavenumber|wellenlänge|longueurdonde",
    units.WAVELENGTH,
    in_longer_names=True,
    unless="flux|irradiance",
)
_ENERGY = Quantity("photon energy", r"(photon)?energy|hv|h\u03bd", units.WAVELENGTH)
# These alone show a column of wavelengths. An A may be amperes, and a cm⁻¹ an absorption.
_UNAMBIGUOUS_UNITS = {
    key: units.WAVELENGTH[key]
    for key in ("nm", "um", "micron", "microns", "ev", "å", "angstrom", "angstroms")
}
_KNOWN_BY_UNIT = Quantity("wavelength", "", _UNAMBIGUOUS_UNITS, known_by_unit=True)
_INVERSE = re.compile(r"number|m\^?\(?[-−⁻][1¹]", re.IGNORECASE)  # as in "Wavenumber (µm⁻¹)"
_SUNLIGHT = 280 * NM, 4 * UM
_LEAST_NM = 20  # no table of sunlight starts below this in nm, or above it in µm or eV
_LEAST_ANGSTROMS = 1900  # a table that starts above this may be in Å or cm⁻¹, as well as in nm


class WavelengthColumn(NamedTuple):
    """A column of wavelengths, photon energies or wavenumbers."""

    column: int
    metres: np.ndarray  # for each row of the table
    unit: Unit

    @property
    def is_reciprocal(self) -> bool:
        """Whether the file lists photon energies or wavenumbers, which go as 1 / λ."""
        return self.unit.kind == units.RECIPROCAL


def candidates(reader: TableReader) -> list[int]:
    """The columns that hold wavelengths, by their headers or else as the first that is in order."""
    for quantity in _WAVELENGTH, _ENERGY, _KNOWN_BY_UNIT:
        if named := reader.columns_of(quantity):
            return named
    columns = reader.others()
    first_row = {i: np.isnan(reader.table.values[:, i]).argmin() for i in columns}
    firsts = []
    for start in sorted(set(first_row.values())):  # columns that start together form one block
        block = [i for i in columns if first_row[i] == start]
        if len(block) > 1:
            firsts.append(next(filter(reader.is_ordered, block), block[0]))
    return firsts or columns[:1]


def column_for(reader: TableReader, column: int, unit: WavelengthUnit | None) -> WavelengthColumn:
    """Find the wavelengths that go with a column of values, and convert them to metres.

    Their unit is the case's `unit`, or else comes from the header, a title line, or their range.
    """
    # Tables that stand side by side each have their own wavelengths, to their left.
    is_filled = ~np.isnan(reader.table.values)
    beside = [i for i in candidates(reader) if (is_filled[:, i] & is_filled[:, column]).any()]
    if column in beside or not beside:
        problem = f"points at {reader.title(column)} of {reader.name}, which has no wavelengths."
        raise CaseError("column", f"{problem} Choose from: {reader.choices()}.")
    place = max((i for i in beside if i < column), default=beside[0])
    # An instrument may end a block with a wavelength of 0 and no value.
    is_padding = (reader.table.values[:, place] == 0) & ~is_filled[:, column]
    listed = np.where(is_padding, np.nan, reader.table.values[:, place])
    written = listed[~np.isnan(listed)]
    if written.min() <= 0:
        problem = f"{reader.name} has {written.min():g} among its wavelengths."
        raise CaseError(
            "file", f"{problem} Name their column `wavelength`, and keep them above zero."
        )

    given = units.WAVELENGTH[units.key_of(unit)] if unit else None
    chosen, basis = reader.unit(place, _WAVELENGTH, given, Unit(""))
    if chosen.name and not (given or chosen.kind) and _INVERSE.search(reader.labels[place]):
        chosen = Unit(f"{chosen.name}⁻¹", 1 / chosen.factor, kind=units.RECIPROCAL)
    # Some programs write the unit on a line of its own.
    lone = (_UNAMBIGUOUS_UNITS.get(units.key_of(line)) for line in reader.table.titles)
    if not chosen.name and (titled := next(filter(None, lone), None)):
        chosen, basis = titled, "from a line above"
    if not chosen.name:
        chosen, basis = _unit_by_range(reader, place, written), "by its range"
    reader.record(place, "wavelength", chosen, basis)
    metres = chosen.converted(listed)
    metres = 1 / metres if chosen.kind == units.RECIPROCAL else metres
    if np.nanmax(metres) < _SUNLIGHT[0] or np.nanmin(metres) > _SUNLIGHT[1]:
        problem = f"in {chosen.name}, {reader.name} lies outside sunlight. Name its unit."
        raise CaseError("wavelength_unit", problem)
    return WavelengthColumn(place, metres, chosen)


def _unit_by_range(reader: TableReader, column: int, written: np.ndarray) -> Unit:
    """Infer the unit from the header's words and the range of values, or refuse if it
    is unclear.
    """
    header, low, high = reader.labels[column].lower(), written.min(), written.max()
    if "number" in header:
        return units.WAVELENGTH["cm"]
    if "energy" in header or header in ("hv", "h\u03bd"):
        return units.WAVELENGTH["ev"]
    if low >= _LEAST_ANGSTROMS:
        choices = "nm, Å or cm⁻¹", '"nm", "angstrom" or "per_cm"'
    elif low >= _LEAST_NM or high >= 300 > low >= 1:
        return units.WAVELENGTH["nm"]
    elif high < 1e-3:
        return units.WAVELENGTH["m"]
    elif column in reader.columns_of(_WAVELENGTH):
        return units.WAVELENGTH["um"]
    else:
        choices = "µm or eV", '"um" or "ev"'
    problem = f"{reader.name} runs from {low:g} to {high:g}, which may be {choices[0]}."
    raise CaseError("wavelength_unit", f"{problem} Give {choices[1]}.")
