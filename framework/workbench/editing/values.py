"""The text in a key's box, from its value and back again."""

import math
import tomllib
from contextlib import suppress
from typing import Any

from heliant.casefile.overrides import as_toml
from heliant.errors import CaseError
from heliant.parameters.expression import is_expression
from heliant.workbench.editing.forms import Kind

_STEPS = 100  # at least so many steps of a slider or an arrow key make up the value


def text_of(value: Any, kind: Kind = "number") -> str:
    """A value as it would be typed. None is blank."""
    if value is None:
        return ""
    if isinstance(value, str) and kind != "toml":
        return value
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list) and kind == "list" and not any("," in str(x) for x in value):
        return ", ".join(map(text_of, value))
    return as_toml(value)


def value_of(text: str, kind: Kind, path: str) -> Any:
    """The value that was typed, or None for a blank.

    Text that should be a number and is not stays as text, so that validation says what is wrong.
    """
    if not (text := text.strip()):
        return None
    if kind == "number" or (kind == "toml" and is_expression(text)):
        return _number_or_text(text)
    if kind == "list" and not text.startswith("["):
        return [_number_or_text(entry.strip()) for entry in text.split(",")]
    if kind in ("list", "toml"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            problem = 'is not a TOML value. Write it like 1.5, "text", [1, 2] or { a = 1 }.'
            raise CaseError(path, f"{text} {problem}") from None
    return text


def step_for(value: float, is_whole: bool) -> float:
    """A power of ten that is a small step from that value."""
    step = 10.0 ** math.floor(math.log10(abs(value) / _STEPS)) if value else 0.1
    return max(round(step), 1) if is_whole else step


def stepped(value: float, steps: int, is_whole: bool) -> float:
    """The value so many small steps on, with no digits from rounding."""
    moved = value + steps * step_for(value, is_whole)
    return round(moved) if is_whole else float(f"{moved:.12g}")


def _number_or_text(text: str) -> Any:
    for convert in int, float:
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := convert(text.replace("−", "-"))):
                return number
    return text
