"""Every case key by its dotted path, with its description, from the JSON Schema."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

Node = dict[str, Any]


class KeyHelp(NamedTuple):
    """One case key or result key, as `heliant keys` lists it."""

    path: str  # with * for a name or an index
    description: str
    default: str = ""
    types: tuple[str, ...] = ()  # the plug-ins that have it, if the others of their kind do not


def case_keys(schema: Node) -> list[KeyHelp]:
    """The keys that hold values. One that several plug-ins describe alike is listed once."""
    types: dict[KeyHelp, list[str]] = {}
    for key in _keys_under(schema, "", schema["$defs"]):
        types.setdefault(key._replace(types=()), []).extend(key.types)
    return [key._replace(types=tuple(dict.fromkeys(names))) for key, names in types.items()]


def _keys_under(node: Node, path: str, tables: Node) -> Iterator[KeyHelp]:
    """Every key within that node of the schema. `tables` are the schema's definitions."""
    if "$ref" in node:
        node = tables[node["$ref"].rpartition("/")[2]]
    shared = node.get("properties", {})
    for name, child in shared.items():
        yield from _key(child, f"{path}.{name}".lstrip("."), tables)
    for choice in node.get("allOf", ()):
        ((selector, chosen),) = choice["if"]["properties"].items()
        for name, child in tables[choice["then"]["$ref"].rpartition("/")[2]]["properties"].items():
            if name != selector and child != shared.get(name):
                for key in _key(child, f"{path}.{name}", tables):
                    yield key._replace(types=key.types or (chosen["const"],))
    for entries in node.get("items"), node.get("additionalProperties"):
        if isinstance(entries, dict):
            yield from _keys_under(entries, f"{path}.*", tables)
    for alternative in node.get("anyOf", ()):
        yield from _keys_under(alternative, path, tables)


def _key(node: Node, path: str, tables: Node) -> Iterator[KeyHelp]:
    """The key itself, and any keys within it."""
    if node.get("deprecated"):
        return
    table = tables[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
    description = node.get("description") or table.get("description", "").split("\n\n")[0]
    default = node.get("default", {})
    shown = "" if isinstance(default, dict) or default == [] else json.dumps(default)
    yield KeyHelp(path, " ".join(description.split()), shown)
    yield from _keys_under(node, path, tables)
