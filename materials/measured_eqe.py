"""An external quantum efficiency (EQE) from the user's own file, shifted with temperature.

Wavelengths are converted to metres, and a spectral response in A/W to an EQE.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import model_validator

from heliant.core.config import Count, Positive
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, headers, units
from heliant.core.tree import Number
from heliant.core.units import NM, PHOTON_VOLT_METRES
from heliant.errors import CaseError
from heliant.materials import wavelengths
from heliant.materials.eqe import Eqe, StackPosition
from heliant.materials.wavelengths import WavelengthUnit
from heliant.results.readings import FileReading

_EQE = Quantity(
    "EQE",
    "e?qe|ipce|(external)?quantumefficiency",
    units.RESPONSE,
    in_longer_names=True,
    unless="internal|int",
)
_RESPONSIVITY = Quantity(
    "spectral response",
    "sr|spectralrespons(e|ivity)|responsivity",
    {key: unit for key, unit in units.RESPONSE.items() if unit.kind},
    in_longer_names=True,
    known_by_unit=True,
)
_NO_EQE = re.compile(r"\biqe|internal|reflect|transm|absor", re.I)
_PERHAPS_RELATIVE = re.compile(r"respons|empfindl|signal|norm|relativ|a\.u|arb", re.I)
_MIN_PEAK, _MAX_PEAK = 0.02, 1.1  # an EQE that peaks outside these was read in the wrong unit


class MeasuredEqe(Eqe):
    """An EQE that was measured at 25 °C.

    With temperature, its long edge follows its own band gap, and its short edge the gap above.
    The edges are where it is half of its peak, and between them the shift is linear in photon
    energy. That rule is our own. Beyond the ends of the file, the EQE is zero.
    """

    file: File
    """A table of the EQE or the spectral response against wavelength."""
    column: Count | None = None
    """The column to read, counted from 1 among those with numbers. By default it is the
    only EQE.
    """
    unit: Literal["fraction", "percent", "a_w"] | None = None
    """The unit of that column, where "a_w" is A/W. By default, its header or its range tells."""
    wavelength_unit: WavelengthUnit | None = None
    """The unit of the file's wavelengths. By default, its header or its range tells."""
    scale: Positive = 1.0
    """A factor on the whole curve as a fraction, such as to make a relative measurement absolute.
    A peak that it takes above 1 or below 0.02 gives a warning.
    """

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        self.curve()
        return self

    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        wavelength, eqe = self.curve()
        energy = PHOTON_VOLT_METRES / wavelength
        shift = jnp.interp(
            energy,
            np.array(self._half_maximum_energies()),
            jnp.array([situation.gap_shift, situation.gap_shift_above]),
        )
        moved = PHOTON_VOLT_METRES / (energy + shift)
        # Four points to an interval follow any edge that a spectrum can resolve.
        points = wavelengths[:-1] + jnp.diff(wavelengths) * (np.arange(4)[:, None] + 0.5) / 4
        return self.scale * jnp.interp(points, moved, eqe, left=0, right=0).mean(axis=0)

    def stated_at(self, wavelengths: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(wavelengths, *self.scaled_curve(), left=0, right=0))

    def band_gap(self) -> Number:
        return self._half_maximum_energies()[0]

    def _half_maximum_energies(self) -> tuple[float, float]:
        """The photon energies in eV, low and then high, at which the EQE is half of its peak."""
        wavelength, eqe = self.curve()
        (above_half,) = np.nonzero(eqe >= eqe.max() / 2)
        first, last = above_half[0], above_half[-1]
        bracket = [min(last + 1, eqe.size - 1), last]  # in the order of rising EQE
        long_edge = np.interp(eqe.max() / 2, eqe[bracket], wavelength[bracket])
        return PHOTON_VOLT_METRES / long_edge, PHOTON_VOLT_METRES / wavelength[first] + 1e-9

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The file's rising wavelengths in metres, and its EQE at them before `scale`."""
        wavelength, eqe, _ = _read(self.file, self.column, self.unit, self.wavelength_unit)
        return wavelength, eqe

    def scaled_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The file's rising wavelengths in metres, and its EQE at them times `scale`."""
        wavelength, eqe = self.curve()
        return wavelength, self.scale * eqe

    def file_reading(self) -> FileReading:
        _, eqe, reading = _read(self.file, self.column, self.unit, self.wavelength_unit)
        peak = self.scale * eqe.max()
        if self.scale == 1 or _MIN_PEAK < peak <= 1:
            return reading
        warning = (
            f"with scale = {self.scale:g}, the EQE peaks at {peak:.3g} electrons per photon. The "
            f"scale multiplies a fraction, which peaks at {eqe.max():.3g}."
        )
        return replace(reading, warnings=(*reading.warnings, warning))


@lru_cache(maxsize=32)
def _read(
    file: File, number: int | None, unit: str | None, wavelength_unit: WavelengthUnit | None
) -> tuple[np.ndarray, np.ndarray, FileReading]:
    """Read the rising wavelengths in metres, the EQE at them, and how the file was understood."""
    reader = TableReader(file)
    column = reader.check_column(number, "column") if number else _likeliest_column(reader)
    label = reader.labels[column]
    is_in_amperes = bool(headers.parsed(label, _RESPONSIVITY.units).unit)
    is_known = any(headers.match_of(label, quantity) for quantity in (_EQE, _RESPONSIVITY))
    may_be_relative = bool(
        _PERHAPS_RELATIVE.search(label) or (label and not is_known and number is None)
    )
    if _NO_EQE.search(label):
        reader.warnings.append(
            f"{reader.title(column)} is read as the external quantum efficiency."
        )
    axis = wavelengths.column_for(reader, column, wavelength_unit)

    if headers.match_of(label, _RESPONSIVITY) > headers.HeaderMatch.BY_UNIT:
        likeliest = "aw"
    elif reader.filled(column).max() > 1.5:
        likeliest = "%"
    else:
        likeliest = "fraction"
    given = units.RESPONSE[units.key_of(unit)] if unit else None
    chosen, basis = reader.unit(column, _EQE, given, units.RESPONSE[likeliest])
    values = chosen.converted(reader.table.values[:, column])
    if chosen.kind:
        values = values * PHOTON_VOLT_METRES / axis.metres  # EQE = SR h c / (q λ)
    reader.record(column, _RESPONSIVITY.meaning if chosen.kind else "EQE", chosen, basis)
    if may_be_relative and not (given or is_in_amperes):
        reader.warnings.append(
            f"{reader.title(column)} is read as absolute, in {chosen.name}. Else set unit or scale."
        )
    wavelength, eqe = reader.rising(axis.metres, values)

    if not _MIN_PEAK < eqe.max() < _MAX_PEAK:
        problem = f"read in {chosen.name}, the EQE in {reader.name} peaks at {eqe.max():.3g}."
        raise CaseError("unit", f"{problem} Name its unit, or another column.")
    if eqe[-1] > eqe.max() / 2:
        reader.warnings.append(
            f"{reader.title(column)} ends at {wavelength[-1] / NM:.0f} nm, while it is still "
            f"{eqe[-1]:.0%}. It is taken as zero beyond, so the band edge may be missing."
        )
    return wavelength, np.maximum(eqe, 0), reader.finished("EQE")


def _likeliest_column(reader: TableReader) -> int:
    """The only EQE, or else the only spectral response, or else the only column of values."""
    values = reader.others(*wavelengths.candidates(reader))
    named = [reader.columns_of(quantity) for quantity in (_EQE, _RESPONSIVITY)]
    choices = [column for column in named[0] or named[1] if column in values] or values
    if len(choices) != 1:
        problem = f"is needed, to pick the EQE in {reader.name} from: {reader.choices()}."
        raise CaseError("column", problem)
    return choices[0]
