"""Reads a data sheet's columns of temperature coefficients, such as "dVoc/dT (mV/K)".

A coefficient is either relative, in 1/K, or in its figure's own unit for each kelvin.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from heliant.core.tables import Quantity, TableReader, Unit, units
from heliant.errors import CaseError

_PER_KELVIN = re.compile(r"\s*(?:/|per\b)\s*(?:[°˚]\s*|deg\.?\s*)?[kc]\b", re.I)
_QUOTIENT = re.compile(
    r"(?:[dΔ∂]|delta)[\s_]*(\w+?)\W.*?/?\s*(?:[dΔ∂]|delta)[\s_]*T(?![a-z])", re.I
)
_WORDS = re.compile(r"temp(erature)?|coeff?(icient)?|t[ck]|alpha|beta|gamma|[αβγ]|of", re.I)
_NAMES_A_COEFFICIENT = re.compile(r"coef|(?<![a-z])(t[ck]|alpha|beta|gamma)|[αβγ]", re.I)
_RELATIVE_UNITS = {"%": 0.01, "ppm": 1e-6, "1": 1.0, "": 1.0}


class TemperatureCoefficient(NamedTuple):
    """One column of coefficients. A row without one has NaN."""

    per_kelvin: np.ndarray
    is_relative: bool
    is_per_area: bool  # it is in A/cm² for each kelvin


def is_coefficient(label: str) -> bool:
    """Whether a header is that of some temperature coefficient."""
    label = unicodedata.normalize("NFKC", label.replace("º", "°"))
    return any(form.search(label) for form in (_PER_KELVIN, _QUOTIENT, _NAMES_A_COEFFICIENT))


def read(reader: TableReader, figures: Mapping[str, Quantity]) -> dict[str, TemperatureCoefficient]:
    """The coefficients of those figures, by the same keys. The reader notes any other column."""
    coefficients = {}
    for column, label in enumerate(reader.labels):
        if not is_coefficient(label):
            continue
        name, numerator = _split(label)
        for key, figure in figures.items():
            if re.fullmatch(figure.names, name) and key not in coefficients:
                unit, is_relative = _unit(numerator, figure, f"{reader.name} has {label!r}")
                coefficients[key] = TemperatureCoefficient(
                    unit.factor * reader.table.values[:, column],
                    is_relative,
                    unit.kind == units.PER_AREA,
                )
                meaning = f"temperature coefficient of {figure.meaning}"
                reader.record(column, meaning, Unit(f"{unit.name}/K"))
    return coefficients


def _split(label: str) -> tuple[str, str | None]:
    """The figure's name in a header, and the unit that is per kelvin, or None if it has none."""
    label, numerator = unicodedata.normalize("NFKC", label.replace("º", "°")), None
    if per_kelvin := _PER_KELVIN.search(label):
        label, depth = label[: per_kelvin.start()], 0
        start = len(label)
        while start and (depth or label[start - 1] not in "([,_"):  # back to the unit's own bracket
            depth += (label[start - 1] == ")") - (label[start - 1] == "(")
            start -= 1
        start = start or label.rfind(" ") + 1
        label, numerator = label[:start], label[start:]
    if quotient := _QUOTIENT.search(label):
        return quotient[1].lower().replace("_", ""), numerator
    words = re.findall(r"[^\W_]+", re.sub(r"(?<![a-z])(T[CK]|[αβγ])", r"\1 ", label))
    return "".join(word for word in words if not _WORDS.fullmatch(word)).lower(), numerator


def _unit(numerator: str | None, figure: Quantity, what: str) -> tuple[Unit, bool]:
    """The unit that is per kelvin, and whether it makes the coefficient relative."""
    if numerator is None:
        raise CaseError("file", f"{what} with no unit. Add one, as in dVoc/dT (mV/K) or (%/K).")
    says = {word for word in ("rel", "abs") if word in numerator.lower()}
    spelling = units.key_of(re.sub(r"rel(ative)?|abs(olute)?", "", numerator, flags=re.I))
    if figure.units is units.SHARE and len(says) != 1:
        problem = f"{what}, which may be relative or absolute."
        raise CaseError("file", f"{problem} Write its unit as (%rel/K) or (%abs/K).")
    if spelling in _RELATIVE_UNITS:
        is_relative = figure.units is not units.SHARE or "rel" in says
        return Unit(numerator.strip() or "1", _RELATIVE_UNITS[spelling]), is_relative
    if spelling not in figure.units:
        usual = next(iter(figure.units.values())).name
        raise CaseError("file", f"{what}, whose unit is not known. Use %/K or {usual}/K.")
    return figure.units[spelling], False
