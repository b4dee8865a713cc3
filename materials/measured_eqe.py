"""An EQE from the user's own file."""

import re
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
_DOUBTFUL = re.compile(r"respons|empfindl|signal|norm|relativ|a\.u|arb", re.I)
_LEAST_PEAK, _MOST_PEAK = 0.02, 1.1


class MeasuredEqe(Eqe):
    """Measured at 25 °C. Its long edge follows its gap, and its short edge the gap above."""

    file: File
    column: Count | None = None  # from 1, among those with numbers; else the only EQE there is
    unit: Literal["fraction", "percent", "a_w"] | None = None  # else its header or range tells
    wavelength_unit: WavelengthUnit | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        self.curve()
        return self

    def mean_between(self, wavelengths: Array, situation: StackPosition) -> Array:
        wavelength, eqe = self.curve()
        energy = PHOTON_VOLT_METRES / wavelength
        shift = jnp.interp(
            energy,
            np.array(self._edges()),
            jnp.array([situation.gap_shift, situation.gap_shift_above]),
        )
        moved = PHOTON_VOLT_METRES / (energy + shift)
        # Four points to an interval follow any edge that a spectrum can resolve.
        points = wavelengths[:-1] + jnp.diff(wavelengths) * (np.arange(4)[:, None] + 0.5) / 4
        return self.scale * jnp.interp(points, moved, eqe, left=0, right=0).mean(axis=0)

    def band_gap(self) -> Number:
        return self._edges()[0]

    def _edges(self) -> tuple[float, float]:
        """The photon energies, low and high, at which it is half of its peak."""
        wavelength, eqe = self.curve()
        (high,) = np.nonzero(eqe >= eqe.max() / 2)
        falling = [min(high[-1] + 1, eqe.size - 1), high[-1]]
        long = np.interp(eqe.max() / 2, eqe[falling], wavelength[falling])
        return PHOTON_VOLT_METRES / long, PHOTON_VOLT_METRES / wavelength[high[0]] + 1e-9

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        return _read(self.file, self.column, self.unit, self.wavelength_unit)[:2]

    def file_reading(self) -> FileReading:
        return _read(self.file, self.column, self.unit, self.wavelength_unit)[2]


@lru_cache(maxsize=32)
def _read(
    file: File, number: int | None, unit: str | None, wavelength_unit: WavelengthUnit | None
) -> tuple[np.ndarray, np.ndarray, FileReading]:
    """Rising wavelengths in metres, and the EQE at them."""
    reader = TableReader(file)
    column = reader.check_column(number, "column") if number else _likeliest_column(reader)
    label = reader.labels[column]
    is_in_amperes = bool(headers.parsed(label, _RESPONSIVITY.units).unit)
    is_known = any(headers.fit_of(label, quantity) for quantity in (_EQE, _RESPONSIVITY))
    is_doubtful = bool(_DOUBTFUL.search(label) or (label and not is_known and number is None))
    if _NO_EQE.search(label):
        reader.warnings.append(
            f"{reader.title(column)} is read as the external quantum efficiency."
        )
    axis = wavelengths.axis_for(reader, column, wavelength_unit)

    is_responsivity = headers.fit_of(reader.labels[column], _RESPONSIVITY) > headers.Fit.BY_UNIT
    likeliest = (
        "aw" if is_responsivity else "%" if reader.filled(column).max() > 1.5 else "fraction"
    )
    given = units.RESPONSE[units.key_of(unit)] if unit else None
    chosen, basis = reader.unit(column, _EQE, given, units.RESPONSE[likeliest])
    values = chosen.converted(reader.table.values[:, column])
    if chosen.kind:
        values = values * PHOTON_VOLT_METRES / axis.metres  # EQE = SR h c / (q λ)
    reader.record(column, _RESPONSIVITY.meaning if chosen.kind else "EQE", chosen, basis)
    if is_doubtful and not (given or is_in_amperes):
        reader.warnings.append(
            f"{reader.title(column)} is read as absolute, in {chosen.name}. Else set unit or scale."
        )
    wavelength, eqe = reader.rising(axis.metres, values)

    if not _LEAST_PEAK < eqe.max() < _MOST_PEAK:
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
