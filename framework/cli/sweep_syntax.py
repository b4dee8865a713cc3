"""Parses the command line's short forms of a sweep's axes, tolerances and shards."""

import re
from contextlib import suppress
from typing import Any

from heliant.casefile import overrides
from heliant.errors import CaseError

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def parse_axis(text: str) -> tuple[str, Any]:
    """The path in `PATH=A,B,C` or `PATH=LOW:HIGH[:N][:log]`, and its entry for `sweep.vary`."""
    path, _, values = (part.strip() for part in text.partition("="))
    if match := re.fullmatch(rf"({_NUMBER}):({_NUMBER})(?::(\d+))?(:log)?", values):
        low, high, points, log = match.groups()
        span = {"low": float(low), "high": float(high), "log": bool(log)}
        return path, span | ({"points": int(points)} if points else {})
    if values:
        with suppress(CaseError):  # as one TOML list, whose entries may hold commas
            return overrides.parse(f"{path}=[{values}]")
        with suppress(CaseError):  # one by one, which allows names with no quotes
            return path, [_value(path, value.strip()) for value in values.split(",")]
    problem = "must be PATH=A,B,C or PATH=LOW:HIGH:N, or PATH=LOW:HIGH to sample."
    raise CaseError(f"--vary {text}", problem)


def _value(path: str, text: str) -> Any:
    return float(text) if re.fullmatch(_NUMBER, text) else overrides.parse(f"{path}={text}")[1]


def parse_tolerance(text: str) -> tuple[str, dict[str, Any]]:
    """The path in `PATH=SIGMA[%]` or `PATH=+-LIMIT[%]`, and its entry for `sweep.tolerances`."""
    match = re.fullmatch(rf"\s*([^=\s]+)\s*=\s*(±|\+-)?\s*({_NUMBER})\s*(%)?\s*", text)
    if not match:
        problem = "must be PATH=SIGMA, or PATH=+-LIMIT for an even spread. Either may end in %."
        raise CaseError(f"--tolerance {text}", problem)
    path, plus_minus, width, percent = match.groups()
    return path, {"within" if plus_minus else "sigma": float(width), "percent": bool(percent)}


def parse_shard(text: str) -> tuple[int, int]:
    """The two numbers in `I/N`."""
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise CaseError("--shard", f"must be I/N, as in 3/20, not {text!r}.")
    return int(match[1]), int(match[2])
