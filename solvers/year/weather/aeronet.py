"""Aerosols and water from an AERONET file, of daily means or of all points.

AERONET is the Aerosol Robotic Network of sun photometers. The aerosol optical depth (AOD) of
another channel is moved to 500 nm by Ångström's law, τ ∝ λ^(−α). Where the file has no α, it is
1.14, SPECTRL2's value for a rural aerosol. Precipitable water is in cm.
"""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from heliant.core.files import File
from heliant.core.tables import layout, long, rows, times
from heliant.core.tables.long import LongTable
from heliant.core.tables.units import Unit
from heliant.errors import CaseError
from heliant.materials.atmosphere import Atmosphere
from heliant.results.readings import FileReading

_NANOMETRES = 500, 510, 490, 532, 440, 675  # of the channels, the best first
_DEPTH = r"(total_)?ao[dt]_{}(nm)?(-aod|\[tau_a\])?"  # never AOD_500nm-Total, with Rayleigh's
_MISSING_BELOW = -900


def overlay(file: File, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The weather with AERONET's mean for each date, or else for that month, where it has one.

    The means are over all the years in the file, whichever year the weather is from.
    """
    observed, steps = read(file)[0], table.index
    by_day = observed.groupby([observed.index.month, observed.index.day]).mean()
    daily = by_day.reindex(pd.MultiIndex.from_arrays([steps.month, steps.day])).set_axis(steps)
    monthly = by_day.groupby(level=0).mean().reindex(steps.month).set_axis(steps)
    either = daily.fillna(monthly)
    by_date, covered = (part["aod"].notna().mean() for part in (daily, either))
    notes.append(
        f"AERONET covers {by_date:.0%} of the steps by date, and {covered - by_date:.0%} by month."
    )
    return either.combine_first(table)


@lru_cache(maxsize=2)
def read(file: File) -> tuple[pd.DataFrame, FileReading]:
    """The aerosol depth at 500 nm, its Ångström exponent and the water in cm, by date."""
    sheet = rows.sheet_of(file, long.fitness(_is_header))
    row = long.header_row(sheet.rows, _is_header)
    if row is None:
        raise CaseError("file", "has no column such as AOD_500nm, so is not AERONET's.")
    table = long.under_header(file, sheet, row, _is_header)

    alpha = _column(
        table, r"440-870_?angstrom.*|angstrom_exponent\(ae\)-total.*", "Ångström exponent"
    )
    exponent = np.nan_to_num(alpha, nan=float(Atmosphere().angstrom_exponent))
    aod = np.full(table.lines.size, np.nan)
    for nm in _NANOMETRES:
        if np.isnan(aod).any():
            depth = _column(table, _DEPTH.format(nm), f"aerosol optical depth at {nm} nm")
            aod = np.where(np.isnan(aod), depth * (nm / 500) ** exponent, aod)
    water = _column(table, r"(precipitable_)?water ?(\(cm\))?", "precipitable water", "cm")

    dates = [i for i, label in enumerate(table.labels) if label.lower().startswith("date")]
    if not dates or np.isnan(aod).all():
        raise CaseError("file", "has no aerosol depth near 500 nm with a date like 31:12:2020.")
    table.record(dates[0], "date")
    days = times.parsed(pd.Series(table.cells(dates[0])), day_first=True)
    if days.isna().any():
        where = layout.named_lines(table.lines[days.isna()].tolist())
        table.warnings.append(f"Rows with no readable date are left out: {where}.")
    observed = pd.DataFrame({"aod": aod.clip(1e-4), "alpha": alpha, "water": water}, days)
    reading = table.reading("AERONET", table.lines[days.notna()], is_standard=True)
    return observed[days.notna()], reading


def _is_header(cells: list[str]) -> bool:
    return any(re.fullmatch(_DEPTH.format(r"\d+"), cell, re.I) for cell in cells)


def _column(table: LongTable, header: str, meaning: str, unit: str = "") -> np.ndarray:
    """The values under the first header of that pattern, or NaN if there is none."""
    for column, label in enumerate(table.labels):
        if re.fullmatch(header, label, re.I):
            table.record(column, meaning, Unit(unit))
            values = table.numbers(column)
            return np.where(values > _MISSING_BELOW, values, np.nan)
    return np.full(table.lines.size, np.nan)
