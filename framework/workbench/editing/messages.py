"""Finds the keys of the form beside which each error and warning belongs."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from heliant.errors import CaseError, HeliantError

_PATH = r"[a-z_]+(?:\.[\w-]+)+"
_FURTHER_PROBLEM = re.compile(rf"\n(?={_PATH}: |[a-z_]+: )")  # one message may list several


class KeyMessage(NamedTuple):
    """An error or a warning."""

    text: str  # whole, with the name of any key
    beside_key: str  # the same for a place where the key is known
    paths: tuple[str, ...]  # of the keys or tables that it names, if the form has any
    is_error: bool


def of_error(error: HeliantError, known: Collection[str]) -> Iterator[KeyMessage]:
    """One message for each problem in the error. `known` are the paths that the form has."""
    if not isinstance(error, CaseError):
        yield KeyMessage(str(error), str(error), _named_in(str(error), known), is_error=True)
        return
    for text in _FURTHER_PROBLEM.split(str(error)):
        key, _, problem = text.partition(": ")
        path = _nearest(key, known)
        beside_key = problem[:1].upper() + problem[1:] if path == key else text
        yield KeyMessage(text, beside_key, (path,) if path else (), is_error=True)


def of_warnings(warnings: Iterable[str], known: Collection[str]) -> Iterator[KeyMessage]:
    for text in dict.fromkeys(warnings):
        yield KeyMessage(text, text, _named_in(text, known), is_error=False)


def _named_in(text: str, known: Collection[str]) -> tuple[str, ...]:
    """The known keys in a sentence. A result's key, such as `cell.pmp_w`, names no table."""
    paths = (_nearest(path, known) for path in re.findall(_PATH, text))
    return tuple(dict.fromkeys(path for path in paths if "." in path))


def _nearest(path: str, known: Collection[str]) -> str:
    """The longest start of a dotted key path that is in `known`, or "" if none is."""
    while path and path not in known:
        path = path.rpartition(".")[0]
    return path
