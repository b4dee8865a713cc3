"""The short forms in which the command line gives a sweep."""

import re
from typing import Any

from heliant.casefile import overrides
from heliant.errors import CaseError

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def axis(text: str) -> tuple[str, Any]:
    path, _, values = (part.strip() for part in text.partition("="))
    if span := re.fullmatch(rf"({_NUMBER}):({_NUMBER})(?::(\d+))?(:log)?", values):
        table = {"low": float(span[1]), "high": float(span[2]), "log": bool(span[4])}
        return path, table | ({"points": int(span[3])} if span[3] else {})
    try:
        if not values:
            raise CaseError(path, "")
        try:
            return overrides.parse(f"{path}=[{values}]")
        except CaseError:
            return path, [_value(path, own.strip()) for own in values.split(",")]
    except CaseError:
        problem = "must be PATH=A,B,C or PATH=LOW:HIGH:N, or PATH=LOW:HIGH to sample."
        raise CaseError(f"--vary {text}", problem) from None


def _value(path: str, text: str) -> Any:
    return float(text) if re.fullmatch(_NUMBER, text) else overrides.parse(f"{path}={text}")[1]


def tolerance(text: str) -> tuple[str, dict[str, Any]]:
    found = re.fullmatch(rf"\s*([^=\s]+)\s*=\s*(±|\+-)?\s*({_NUMBER})\s*(%)?\s*", text)
    if not found:
        problem = "must be PATH=SIGMA, or PATH=+-LIMIT for an even spread. Either may end in %."
        raise CaseError(f"--tolerance {text}", problem)
    return found[1], {"within" if found[2] else "sigma": float(found[3]), "percent": bool(found[4])}


def shard(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise CaseError("--shard", f"must be I/N, as in 3/20, not {text!r}.")
    return int(found[1]), int(found[2])
