"""Finds plug-ins by entry point. Built-in ones arrive the same way as anyone's."""

import difflib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import Any

from heliant.errors import CaseError

_PREFIX = "heliant."


@cache
def _installed() -> tuple[EntryPoint, ...]:
    """Every installed entry point in one of Heliant's groups."""
    # One pass over the installed packages serves every kind. A package that is on the path
    # twice yields equal entry points, which count once.
    entries = (entry for package in distributions() for entry in package.entry_points)
    return tuple(dict.fromkeys(entry for entry in entries if entry.group.startswith(_PREFIX)))


def names(kind: str) -> list[str]:
    """The names registered in the entry-point group `heliant.<kind>`."""
    return sorted({entry.name for entry in _installed() if entry.group == _PREFIX + kind})


def modules(kind: str) -> list[str]:
    """The modules that hold the plug-ins of that kind."""
    return [entry.module for entry in _installed() if entry.group == _PREFIX + kind]


def load(kind: str, name: str, *, key: str) -> Any:
    """The plug-in of that kind and name. `key` is the case key that asked for it."""
    matches = [e for e in _installed() if e.group == _PREFIX + kind and e.name == name]
    if not matches:
        raise CaseError(key, f"{name!r} is unknown. {suggest(name, names(kind))}")
    # An upgraded checkout may still hold a package's old metadata, which is no rival.
    if len(matches) > 1 and len({entry.dist and entry.dist.name for entry in matches}) > 1:
        rivals = " and ".join(sorted(entry.value for entry in matches))
        raise CaseError(key, f"{name!r} is registered twice, as {rivals}. Uninstall one.")
    try:
        return matches[0].load()
    except (ImportError, AttributeError) as error:
        problem = f"the plug-in {matches[0].value} cannot be loaded ({error}). Reinstall it."
        raise CaseError(key, problem) from error


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else all of them."""
    choices = list(choices)
    if near := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."
