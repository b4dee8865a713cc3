"""Finds plug-ins by entry point. Built-in ones arrive the same way as anyone's.

A program may also register its own, which then exist in that process alone.
"""

import difflib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import Any

from heliant.errors import CaseError
from heliant.system.code_digest import digest_of

_PREFIX = "heliant."
_registered: dict[tuple[str, str], Any] = {}  # by kind and name
_digests: dict[tuple[str, str], str] = {}  # of their code, when it was last looked at


@cache
def _installed() -> tuple[EntryPoint, ...]:
    """Every installed entry point in one of Heliant's groups."""
    # One pass over the installed packages serves every kind. A package that is on the path
    # twice yields equal entry points, which count once.
    entries = (entry for package in distributions() for entry in package.entry_points)
    return tuple(dict.fromkeys(entry for entry in entries if entry.group.startswith(_PREFIX)))


def names(kind: str) -> list[str]:
    """The names registered in the entry-point group `heliant.<kind>`."""
    installed = {entry.name for entry in _installed() if entry.group == _PREFIX + kind}
    return sorted(installed | {name for own_kind, name in _registered if own_kind == kind})


def modules(kind: str) -> list[str]:
    """The modules that hold the plug-ins of that kind."""
    installed = [entry.module for entry in _installed() if entry.group == _PREFIX + kind]
    return installed + ["__main__" for own_kind, _ in _registered if own_kind == kind]


def load(kind: str, name: str, *, key: str) -> Any:
    """The plug-in of that kind and name. `key` is the case key that asked for it."""
    if (kind, name) in _registered:
        return _registered[kind, name]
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


def register(kind: str, name: str, plugin: object) -> None:
    """Adds a plug-in to this process, in place of any that it registered under that name."""
    if name in names(kind) and (kind, name) not in _registered:
        raise CaseError(name, f"is already one of the installed {kind}. Choose another name.")
    _registered[kind, name], _digests[kind, name] = plugin, digest_of(plugin)


def registered_code(tables: object) -> dict[str, str]:
    """A hash of the code of each registered plug-in whose name is anywhere in those tables."""
    text = json.dumps(tables, default=str) if _registered else ""
    return {
        f"registered {kind} {name}": digest_of(plugin)
        for (kind, name), plugin in _registered.items()
        if json.dumps(name) in text and kind != "presenters"
    }


def have_changed() -> bool:
    """Whether a function or a constant that a registered plug-in uses has changed since."""
    now = {key: digest_of(plugin) for key, plugin in _registered.items()}
    is_changed = now != _digests
    _digests.update(now)
    return is_changed


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else all of them."""
    choices = list(choices)
    if near := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."
