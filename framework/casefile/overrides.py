"""Sets and removes keys of a case's tables by dotted path."""

import re
import tomllib
from typing import Any

import tomli_w

from heliant.errors import CaseError
from heliant.parameters.tables import label as label
from heliant.system.plugins import suggest


def parse(assignment: str) -> tuple[str, Any]:
    """The path and the value of `PATH=VALUE`, where VALUE is TOML."""
    path, equals, text = (part.strip() for part in assignment.partition("="))
    if not (path and equals and text):
        example = "conditions.dni_w_m2=850"
        raise CaseError(f"--set {assignment}", f"must be PATH=VALUE, as in {example}.")
    if text.startswith("="):  # an expression, whose quotes the shell removed
        return path, text
    try:
        return path, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if re.fullmatch(r"[A-Za-z_/~.][\w./\\:~-]*", text):  # the shell removed the quotes
            return path, text
        problem = f'{text} is not a TOML value. Write it like 1.5, "text", [1, 2] or {{ a = 1 }}.'
        raise CaseError(path, problem) from error


def as_toml(value: Any) -> str:
    """A value as TOML on one line, which `parse` reads back."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else as_toml(key) for key in value)
        pairs = (f"{key} = {as_toml(x)}" for key, x in zip(keys, value.values(), strict=True))
        return "{ " + ", ".join(pairs) + " }" if value else "{}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def assign(tables: dict[str, Any], path: str, value: Any) -> None:
    """Sets the key at that path, and makes any table on the way that is missing."""
    container, key = _place(tables, path)
    container[key] = value


def remove(tables: dict[str, Any], path: str) -> None:
    """Deletes the key or the list's entry at that path. It raises `CaseError` if there is none."""
    container, key = _place(tables, path)
    if isinstance(container, dict) and key not in container:
        raise CaseError(path, f"is not set, so cannot be removed. {suggest(key, container)}")
    del container[key]


def _place(tables: dict[str, Any], path: str) -> tuple[Any, Any]:
    """The table or list that holds `path`, and the key or index within it."""
    parts = path.split(".")
    container: Any = tables
    key: Any = parts[0]
    for depth, part in enumerate(parts[1:], start=1):
        container = container.setdefault(key, {}) if isinstance(container, dict) else container[key]
        parent = ".".join(parts[:depth])
        if isinstance(container, list):
            labels = [label(entry, index) for index, entry in enumerate(container)]
            if part not in labels:
                raise CaseError(path, f"{parent} has no entry {part!r}. {suggest(part, labels)}")
            key = labels.index(part)
        elif isinstance(container, dict):
            key = part
        else:
            raise CaseError(path, f"{parent} is a value, not a table. Set {parent} itself.")
    return container, key
