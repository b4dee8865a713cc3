"""One result as a line of text: its label, its value with any standard error, and its unit."""

from collections.abc import Mapping
from dataclasses import dataclass

from heliant.results.key_units import unit_of

_SYMBOLS = {"W/m^2": "W/m²", "mm^2": "mm²", "degC": "°C", "deg": "°", "1": ""}
_SYMBOLS |= {"kWh/m^2": "kWh/m²", "currency/kWp": "/kWp", "currency/kWh": "/kWh", "currency": ""}
_SYMBOLS |= {"ohm cm^2": "Ω cm²", "ohm cm": "Ω cm", "ohm/sq": "Ω/sq", "ohm": "Ω", "um": "µm"}
# The endings of the keys of pure numbers that are shown in per cent.
_SHARES = "efficiency", "fill_factor", "performance_ratio", "irr", "wacc", "_error", "irradiation"


@dataclass(frozen=True)
class ResultLine:
    """A result, formatted for a table."""

    label: str
    value: str
    unit: str


def symbol_of(unit: str) -> str:
    """A unit as it is printed, so that "degC" is "°C". A pure number has none."""
    return _SYMBOLS.get(unit, unit.replace("^2", "²").replace("^3", "³"))


def line(summary: Mapping[str, float], key: str, label: str) -> ResultLine:
    """One result as text, with its standard error if it has one."""
    unit = unit_of(key)
    scale, symbol = 1, symbol_of(unit)
    if (unit == "1" and key.endswith(_SHARES)) or ".losses." in key:
        scale, symbol = 100, "%"
    if unit == "1/K":
        scale, symbol = 100, "%/K"
    value = summary[key]
    text = f"{value:,}" if isinstance(value, int) else four_digits(scale * value)
    if error := summary.get(f"{key}_error"):
        text += f" ± {_one_digit(scale * error)}"
    return ResultLine(label, text, symbol)


def four_digits(value: float) -> str:
    """Four significant digits, or a whole number with commas from 1,000 up."""
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e9 else f"{value:#.4g}"


def _one_digit(error: float) -> str:
    """An error to one significant digit, so that 23 is "20"."""
    return f"{float(f'{error:.1g}'):g}"


def with_error(value: float, error: float, digits: int = 4) -> str:
    """A value as text, with its standard error unless that is zero."""
    text = f"{value:.{digits}g}"
    return f"{text} ± {_one_digit(error)}" if error else text


def score_rows(
    scores: Mapping[str, float], columns: Mapping[str, str]
) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The header and rows of a table of `scores`, whose keys are a row's name and a column's key.

    `columns` gives the title of each column's key. A column with no score is left out.
    """
    names = dict.fromkeys(key.partition(".")[0] for key in scores)
    keys = [key for key in columns if any(f"{name}.{key}" in scores for name in names)]

    def text(value: float | None) -> str:
        if value is None:
            return ""
        return f"{value:,}" if isinstance(value, int) else f"{value:.3f}"

    rows = [(name, *(text(scores.get(f"{name}.{key}")) for key in keys)) for name in names]
    return ("", *(columns[key] for key in keys)), rows
