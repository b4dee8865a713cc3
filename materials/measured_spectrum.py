"""A spectrum from the user's own file, as the share of the power between each two `EDGES`.

`EDGES` are wavelengths in metres, from 280 to 4000 nm. A photon flux, or a density per photon
energy, is converted to power per wavelength. Beyond the ends of the file, the standard direct
spectrum AM1.5D continues it, scaled to the file's nearest intervals. That rule is our own.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from heliant.core.config import Count, Real
from heliant.core.files import File
from heliant.core.tables import Quantity, TableReader, Unit, headers, units
from heliant.core.tree import Numbers
from heliant.core.units import NM
from heliant.errors import CaseError
from heliant.materials import atmosphere, wavelengths
from heliant.materials.atmosphere import EDGES
from heliant.materials.spectra import ReferenceDirect, Spectrum
from heliant.materials.wavelengths import WavelengthColumn, WavelengthUnit
from heliant.results.readings import FileReading

_DIRECT = Quantity(
    "direct spectrum",
    "direct|dir|dni|specdir|beam",
    in_longer_names=True,
    unless=r"transm\w*|horiz\w*|tilt\w*|par|illum\w*|albedo|ratio",
    any_scale=True,
)
_PHOTONS = re.compile(
    r"photo?ns?(?![a-z])|quant|(?<![a-z])(ph|ph\W?flux|p?pfd|[uµμ]e|[muµμ]?mol|m?a\W+c?m)(?![a-z])"
    r"|einstein|cm\W*2\W+s\b",
    re.I,
)
_PER_ENERGY = re.compile(r"(?<![a-z])ev(?![a-z])|cm\W?-1|wavenumber", re.I)
_PER_WAVELENGTH = re.compile(r"(?<![a-z])([nuµμ]m|microns?)(?![a-z])", re.I)
_NOT_THE_BEAM = re.compile(r"glob|dif|extra|etr|transm|reflect|horiz", re.I)
_LEAST_PHOTON_FLUX = 1e11  # an irradiance stays far below this, even for each metre of wavelength
_SUNLIKE_EV = 1.45, 2.15  # the average photon energy over 350 to 1050 nm, from dusk to a blue sky
_SUNLIKE_INFRARED = 0.05, 0.35  # of the power, beyond 1100 nm; AM1.5D has a fifth there
_DARK_NOISE = 0.05  # of the peak, by which a spectrometer may read below zero
_LEAST_SPAN = 400 * NM, 1000 * NM


class MeasuredSpectrum(Spectrum):
    """A table of spectral irradiance or photon flux on any scale, as from the program SMARTS."""

    file: File
    """A table of the spectrum against wavelength, which spans at least 400 to 1000 nm."""
    column: Count | None = None
    """The column to read, counted from 1 among those with numbers. By default it is the one named
    direct, or the only one.
    """
    wavelength_unit: WavelengthUnit | None = None
    """The unit of the file's wavelengths. By default, its header or its range tells."""

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        self.distribution()
        return self

    def distribution(self) -> tuple[Numbers, Numbers]:
        return EDGES, _read(self.file, self.column, self.wavelength_unit)[0]

    def file_reading(self) -> FileReading:
        return _read(self.file, self.column, self.wavelength_unit)[1]


class SpectrumAt(MeasuredSpectrum):
    """A measured spectrum, and the air mass that it belongs to."""

    type: str = "file"
    """The kind of spectrum, which here is always "file". Any other gives a warning."""
    air_mass: Annotated[Real, Field(ge=0.99, le=40)]
    """The relative air mass at which the spectrum was measured."""

    def file_reading(self) -> FileReading:
        reading = super().file_reading()
        if self.type == "file":
            return reading
        warning = (
            f'type = "{self.type}" is ignored in year.spectra, and the file is used. Remove it.'
        )
        return replace(reading, warnings=(*reading.warnings, warning))


@lru_cache(maxsize=64)
def _read(
    file: File, number: int | None, unit: WavelengthUnit | None
) -> tuple[np.ndarray, FileReading]:
    """Read the share of the power between each two `EDGES`, and warn if it is unlike sunlight."""
    reader = TableReader(file)
    column = reader.check_column(number, "column") if number else _likeliest_column(reader)
    axis = wavelengths.column_for(reader, column, unit)
    wavelength, irradiance = reader.rising(axis.metres, _irradiance(reader, column, axis))
    if wavelength[0] > _LEAST_SPAN[0] * 1.001 or wavelength[-1] < _LEAST_SPAN[1] * 0.999:
        raise CaseError("file", f"{reader.name} must span at least 400 to 1000 nm.")
    if irradiance.min() < -_DARK_NOISE * irradiance.max() or irradiance.max() <= 0:
        raise CaseError(
            "file", f"{reader.name} has irradiances below zero. Blank any missing ones."
        )

    power = _extended_by_am15d(
        reader, wavelength, atmosphere.integrated(wavelength, irradiance.clip(0))
    )
    energy = float(np.divide(*atmosphere.photon_energy_weights() @ power))
    reader.remarks.append(f"Its average photon energy is {energy:.3f} eV; AM1.5D has 1.85.")
    infrared = power[EDGES[:-1] >= 1100 * NM].sum() / power.sum()
    is_sunlike = _SUNLIKE_INFRARED[0] < infrared < _SUNLIKE_INFRARED[1]
    if not (is_sunlike and _SUNLIKE_EV[0] < energy < _SUNLIKE_EV[1]):
        reader.warnings.append(
            f"{reader.title(column)} is not like sunlight: its average photon energy is "
            f"{energy:.2f} eV, and {infrared:.0%} of it is beyond 1100 nm. Is it a photon flux?"
        )
    return atmosphere.normalised(power), reader.finished("spectrum")


def _likeliest_column(reader: TableReader) -> int:
    """The direct irradiance, rather than its photon flux; or else the only column of values."""
    values = reader.others(*wavelengths.candidates(reader))
    direct = [column for column in reader.columns_of(_DIRECT) if column in values]
    energies = [i for i in direct or values if not _PHOTONS.search(reader.labels[i])]
    choices = energies or direct or values
    if len(choices) > 1 and direct:  # SMARTS may add the beam with its aureole
        choices = [i for i in choices if "circumsolar" not in reader.labels[i].lower()] or choices
    if len(choices) != 1:
        problem = f"is needed, to pick the spectrum in {reader.name} from: {reader.choices()}."
        raise CaseError("column", problem)
    if not direct and _NOT_THE_BEAM.search(reader.labels[choices[0]]):
        reader.warnings.append(
            f"{reader.title(choices[0])} is read, and may not be the sun's beam."
        )
    return choices[0]


def _irradiance(reader: TableReader, column: int, axis: WavelengthColumn) -> np.ndarray:
    """Convert the column to power per unit of wavelength, on any scale."""
    label, values = reader.labels[column], reader.table.values[:, column]
    meaning, basis = "irradiance", ""
    reader.refuse_scaled(column, _DIRECT)
    steps = np.abs(np.diff(reader.filled(axis.column)))
    if headers.parsed(label, units.POWER_PER_AREA).unit and steps.max() > 1.1 * steps.min():
        reader.warnings.append(
            f"{reader.title(column)} is read as per nm. If it is the power in each of its uneven "
            "bands, divide it by their widths."
        )
    is_huge = np.nanmax(values) > _LEAST_PHOTON_FLUX and "w" not in headers.words_of(label)
    if _PHOTONS.search(label) or is_huge:
        meaning, values = "photon flux", values / axis.metres  # a photon carries h c / λ
        if not _PHOTONS.search(label):
            reader.warnings.append(
                f"{reader.title(column)} is so large that it is read as photons."
            )
    per = "wavelength"
    if _PER_ENERGY.search(label) and not _PER_WAVELENGTH.search(label):
        per, values = "photon energy", values / axis.metres**2  # as |dE/dλ| = h c / λ²
    elif axis.is_reciprocal and not _PER_WAVELENGTH.search(label):
        basis = "assumed"
        reader.warnings.append(
            f"{reader.title(column)} is read as per nm, though it is listed against "
            f"{axis.unit.name}. If it is per eV, put that in its header."
        )
    reader.record(column, meaning, Unit(f"per unit of {per}"), basis)
    return values


def _extended_by_am15d(
    reader: TableReader, wavelength: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """The power between `EDGES`, continued beyond the file by AM1.5D, scaled to meet it."""
    reference = atmosphere.rebinned(ReferenceDirect(type="am1.5d"))
    start, end = wavelength[0] * (1 - 1e-6), wavelength[-1] * (1 + 1e-6)
    first, last = np.flatnonzero((EDGES[:-1] >= start) & (EDGES[1:] <= end))[[0, -1]]
    # Each is the intervals to fill, and the file's nearest ones: 50 nm, and 100 nm or more.
    blue = slice(first), slice(first, first + 10)
    red = slice(last + 1, None), slice(last - 19, last + 1)
    for beyond, near in blue, red:
        power[beyond] = reference[beyond] * power[near].sum() / reference[near].sum()
    if (added := 1 - power[first : last + 1].sum() / power.sum()) > 0.001:
        span = f"{wavelength[0] / NM:.0f} to {wavelength[-1] / NM:.0f} nm"
        messages = reader.warnings if added > 0.1 else reader.remarks
        messages.append(f"It spans {span}. AM1.5D continues it, with {added:.1%} of the power.")
    return power
