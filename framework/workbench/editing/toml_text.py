"""Changes the text of a TOML file to hold other tables, and keeps its comments and its layout.

`tomlkit` does the editing. It counts the comments above a heading as the end of the table before,
so a key that is added there would come between them, and removing that table would lose them. Here
each comment is first tied to the heading or the key below it, by a mark that is removed afterwards.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from heliant.casefile.overrides import as_toml, label
from heliant.errors import HeliantError

_NAME = r"""[\w-]+|"[^"\n]*"|'[^'\n]*'"""
_HEADING = re.compile(rf"\s*\[\[?\s*(?!\d)(?:{_NAME})(?:\s*\.\s*(?:{_NAME}))*\s*\]\]?\s*(?:#.*)?")
_KEY = re.compile(rf"\s*((?:{_NAME})(?:\s*\.\s*(?:{_NAME}))*)\s*=")
# Characters for private use, which start the line of a comment that is tied to a heading or a key.
_OF_HEADING, _OF_KEY = "#\ue000", "#\ue001"


def rewritten(text: str, tables: Mapping[str, Any]) -> str:
    """The text, changed as little as it can be so that it holds those tables."""
    written = tomllib.loads(text)
    if written == tables:
        return text
    # TOML lets a table be scattered through a file. If tomlkit cannot edit it, it is written anew.
    changed = [name for name in written if written[name] != tables.get(name)]
    for renewed in [], changed:
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, KeyError, ValueError):
            document = tomlkit.parse(_with_comments_tied(text))
            for name in renewed:
                del document[name]
            kept = {name: table for name, table in written.items() if name not in renewed}
            _update_table(document, kept, tables, depth=0)
            result = "\n".join(_untied_lines(document.as_string())).strip("\n") + "\n"
            if tomllib.loads(result) == tables:
                return result + (_lost_comments(text, result) if renewed else "")
    raise HeliantError("This edit cannot be written into the file. Make it in the File tab.")


def _lost_comments(before: str, after: str) -> str:
    """The lines with a comment that a table written anew has left behind, as comments."""
    commented = (line for line in before.split("\n") if "#" in line)
    lost = [line.strip() for line in commented if line[line.index("#") :] not in after]
    return "".join(["\n", *(f"# {line.removeprefix('# ')}\n" for line in lost)]) if lost else ""


def _update_table(
    table: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any], depth: int
) -> None:
    """Edits a table of the document, which holds `old`, so that it holds `new`."""
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        if isinstance(value, dict) and value and isinstance(old.get(key), dict):
            if isinstance(table[key], InlineTable):
                table[key] = tomlkit.value(as_toml(value))
            else:
                _update_table(table[key], old[key], value, depth + 1)
        elif _is_list_of_tables(value) and isinstance(table.get(key), AoT):
            _update_entries(table[key], old[key], value, depth + 1)
        elif isinstance(value, list) and isinstance(table.get(key), Array):
            _update_array(table[key], old[key], value)
        else:
            table[key] = _new_item(value, depth)
    for key in old.keys() - new.keys():
        del table[key]


def _update_entries(
    entries: MutableSequence[Any], old: list[Any], new: list[Any], depth: int
) -> None:
    """Edits an array of tables. An entry that moves or is renamed keeps its comments."""
    old_labels, new_labels = ([label(x, i) for i, x in enumerate(each)] for each in (old, new))
    if len(old) == len(new):  # an entry whose name is new is the one that was in its place
        pairs = zip(old_labels, new_labels, strict=True)
        old_labels = [a if a in new_labels or b in old_labels else b for a, b in pairs]
    earlier = dict(zip(old_labels, zip(list(entries), old, strict=True), strict=True))
    del entries[:]
    for name, wanted in zip(new_labels, new, strict=True):
        entry, held = earlier.pop(name, (tomlkit.table(), {}))
        _update_table(entry, held, wanted, depth + 1)
        entries.append(entry)


def _update_array(array: MutableSequence[Any], old: list[Any], new: list[Any]) -> None:
    """Edits an array entry by entry, since one of several lines may have comments within it."""
    for index in reversed(range(len(old))):
        if len(array) > len(new) and old[index] not in new:
            del array[index]
    del array[len(new) :]
    for index, value in enumerate(new):
        if index == len(array):
            array.append(tomlkit.value(as_toml(value)))
        elif array[index] != value:
            array[index] = tomlkit.value(as_toml(value))


def _new_item(value: Any, depth: int) -> Any:
    """A value in the style of the ready cases, in which only the larger tables have headings."""
    if isinstance(value, dict) and (depth == 0 or (depth == 1 and len(value) > 2)):
        _update_table(table := tomlkit.table(), {}, value, depth + 1)
        return table
    if _is_list_of_tables(value) and depth == 1:
        _update_entries(entries := tomlkit.aot(), [], value, depth + 1)
        return entries
    return tomlkit.value(as_toml(value))


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _with_comments_tied(text: str) -> str:
    """The text with a heading's comments moved below it, and those above a key marked with it."""
    lines: list[str] = []
    above: list[str] = []  # the blank lines and comments since the last statement
    for line in text.split("\n"):
        if not line.strip() or line.lstrip().startswith("#"):
            above.append(line)
            continue
        # The comments up to the last blank line stand alone, as the file's opening comment does.
        blanks = [place for place, each in enumerate(above) if not each.strip()]
        alone = len(above) if not lines and not blanks else max(blanks, default=-1) + 1
        if _HEADING.fullmatch(line):
            opening = [] if lines else above[:alone]
            tied = above[len(opening) :]
            lines += [*opening, line, _OF_HEADING, *(f"{_OF_HEADING}|{each}" for each in tied)]
        elif key := _KEY.match(line):
            tied = [f"{_OF_KEY}{key[1]}{_OF_KEY}{each}" for each in above[alone:]]
            lines += [*above[:alone], *tied, line]
        else:
            lines += [*above, line]
        above = []
    return "\n".join([*lines, *above])


def _untied_lines(text: str) -> Iterator[str]:
    """The lines with each comment back in its place. A key that is gone takes its own along."""
    lines, previous = text.split("\n"), ""
    for place, line in enumerate(lines):
        following = (each for each in lines[place + 1 :])
        if line.startswith(_OF_HEADING) or (not line and _precedes_tied_heading(lines, place)):
            continue
        if line.startswith(_OF_KEY):
            _, name, line = line.split(_OF_KEY, 2)
            key = _KEY.match(next((x for x in following if not x.startswith(_OF_KEY)), ""))
            if key is None or key[1] != name:
                continue
        elif _HEADING.fullmatch(line):
            is_tied = next(following, "") == _OF_HEADING
            if not is_tied and previous.strip():
                yield ""
            while is_tied and (tied := next(following, "")).startswith(f"{_OF_HEADING}|"):
                yield tied.partition("|")[2]
        yield (previous := line)


def _precedes_tied_heading(lines: list[str], place: int) -> bool:
    """Whether a blank line is one that tomlkit added above a heading that brings its own."""
    return lines[place + 2 : place + 4] == [_OF_HEADING, f"{_OF_HEADING}|"]
