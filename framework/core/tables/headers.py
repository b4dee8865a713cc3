"""Tells from a column's header which quantity it holds, and in which unit.

A header is matched by whole words, so "Index" is never the current I, nor "Tilt" the time t.

The rules are our own. No value is converted here.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from heliant.core.tables import units
from heliant.core.tables.units import Unit, Units

_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
# A unit may start after a separator, or be a prefix and a capital that end the header, as in ImA.
_UNIT_STARTS = re.compile(r"^|(?<=[\s_/,:])|(?<=\.)(?=[^\W\d])|(?=[%°])|(?=[mμnk][AVW]$)")
_WORD_BREAKS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_POWER_OF_TEN = re.compile(r"(?<![\d.])(10 ?(\^|\*\*|[-−]\d)|1[eE][-+]?\d)|[x×*] ?10+(?!\d)")
_FILLERS = {"in", "avg", "average", "mean", "measured", "meas", "value"}
# Words of a column that is about a quantity, and does not hold it.
_ABOUT = re.compile(r"flag|uncert\w*|err(or)?|std\w*|sd|sigma|qc|limit|range|compliance|step")


@dataclass(frozen=True)
class Quantity:
    """Something that a column may hold.

    `names` is a regular expression for its header without the unit, in lower case and with no
    spaces or signs, such as "airtemp(erature)?|tamb".
    """

    meaning: str
    names: str
    units: Units = field(default_factory=dict)
    in_longer_names: bool = False  # whether "top cell EQE" is an EQE too
    known_by_unit: bool = False  # whether "Reading (mA)" is a current too
    unless: str = ""  # a word that rules a longer name out
    with_unit: str = ""  # less certain names, which count only beside one of its units
    any_scale: bool = False  # whether only the ratios of its values matter


class HeaderMatch(IntEnum):
    """How surely a header names a quantity."""

    NONE = 0
    BY_UNIT = 1
    IN_PART = 2
    WHOLE = 3


class Header(NamedTuple):
    """A header, as read for one quantity."""

    name: str  # without the unit
    unit: Unit | None
    aside: str  # whatever else stands in its last brackets


def parsed(label: str, known: Units) -> Header:
    """Splits a header into its name, and its unit if that is one of those `known`."""
    label = unicodedata.normalize("NFKC", label.replace("º", "°")).strip()
    brackets = list(_BRACKETS.finditer(label))
    for bracket in reversed(brackets):
        if unit := known.get(units.key_of(label[bracket.start() :])):  # as in "J (mA)/cm2"
            return Header(label[: bracket.start()], unit, "")
        if unit := known.get(units.key_of(bracket[0][1:-1])):
            return Header(f"{label[: bracket.start()]} {label[bracket.end() :]}", unit, "")
    for start in _UNIT_STARTS.finditer(label):
        name, tail = label[: start.start()], label[start.start() :]
        is_inside = any(b.start() < start.start() < b.end() for b in brackets)
        # "EQE 1" is in no fraction, and "U_V" in no microvolts.
        is_name = tail.isdigit() or re.match(r"[umnpk][\W_]+[vaw]", tail, re.I)
        if not is_inside and not is_name and (unit := known.get(units.key_of(tail))):
            return Header(name, unit, "")
    aside = brackets[-1][0][1:-1].strip() if brackets else ""
    return Header(label, None, "" if units.says_no_unit(aside) else aside)


def is_scaled(label: str) -> bool:
    """Whether a header holds a power of ten, which may multiply the values or the unit."""
    return bool(_POWER_OF_TEN.search(unicodedata.normalize("NFKC", label)))


def is_logarithm(label: str) -> bool:
    return bool(re.match(r"\W*(log(10)?|ln|lg)(?![a-z])", label, re.I))


def words_of(text: str) -> list[str]:
    """The words and numbers in a header, in lower case. "cellJ" and "cell_j" both have two."""
    spaced = _WORD_BREAKS.sub(" ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.lower())


def match_of(label: str, quantity: Quantity) -> HeaderMatch:
    """How surely that header names that quantity."""
    header = parsed(label, quantity.units)
    if is_named(words_of(label), quantity):
        return HeaderMatch.WHOLE
    if units.is_unit(header.aside):  # of some other quantity
        return HeaderMatch.NONE
    words = words_of(header.name)
    bare = words_of(_BRACKETS.sub(" ", header.name))
    if any(map(_ABOUT.fullmatch, words)):
        return HeaderMatch.NONE
    if is_named(words, quantity) or is_named(bare, quantity):
        return HeaderMatch.WHOLE
    if header.unit and quantity.with_unit and re.fullmatch(quantity.with_unit, "".join(words)):
        return HeaderMatch.IN_PART
    if quantity.unless and any(re.fullmatch(quantity.unless, word) for word in words):
        return HeaderMatch.NONE
    spans = (words[i:j] for i in range(len(words)) for j in range(i + 1, len(words) + 1))
    if quantity.in_longer_names and any(is_named(span, quantity) for span in spans):
        return HeaderMatch.IN_PART
    return HeaderMatch.BY_UNIT if quantity.known_by_unit and header.unit else HeaderMatch.NONE


def columns_of(labels: Sequence[str], quantity: Quantity) -> list[int]:
    """Every column whose header names the quantity, or else every one that is in its unit."""
    fits = [match_of(label, quantity) for label in labels]
    named = [column for column, fit in enumerate(fits) if fit > HeaderMatch.BY_UNIT]
    return named or [column for column, fit in enumerate(fits) if fit]


def best_columns(labels: Sequence[str], quantity: Quantity) -> list[int]:
    """The columns whose headers name the quantity most surely."""
    fits = [match_of(label, quantity) for label in labels]
    return [column for column, fit in enumerate(fits) if fit and fit == max(fits)]


def is_named(words: Sequence[str], quantity: Quantity) -> bool:
    spellings = "".join(words), "".join(word for word in words if word not in _FILLERS)
    return any(spelling and re.fullmatch(quantity.names, spelling) for spelling in spellings)
