"""The form of a case, as a tree of tables and keys that is built from the JSON Schema.

So a plug-in's keys appear with their units, descriptions and limits, as the built-in ones do.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from heliant.casefile.json_schema import Node
from heliant.casefile.overrides import label
from heliant.errors import CaseError
from heliant.parameters import PREFIX, TABLE, Parameters
from heliant.parameters.expression import ExpressionError, is_expression, names_in, only_name_in
from heliant.results.key_units import unit_of, without_unit
from heliant.results.lines import symbol_of
from heliant.system import plugins

Kind = Literal["number", "switch", "choice", "text", "file", "list", "toml"]

UNUSED_PARAMETER = "No single key reads it."

_DIRECTIVES = "format", "extends", "remove", "preset", TABLE  # which the form does not show as keys
_WORDS = {"dni": "DNI", "eqe": "EQE", "iv": "I-V", "smr": "SMR", "utc": "UTC", "mppt": "MPPT"}
_LIMITS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


@dataclass
class FormKey:
    """A key that holds a value."""

    path: str
    title: str
    description: str
    kind: Kind
    written: Any  # None if the case leaves it out
    effective: Any  # what the solvers get: a default, or the value of an expression
    unit: str = ""
    limits: str = ""  # such as "above 0 and at most 1"
    choices: tuple[Any, ...] = ()  # for a text they are only suggestions
    is_whole: bool = False

    @property
    def holds_count(self) -> bool:
        """Whether it takes only whole numbers. Some counts are plain numbers in the schema."""
        return self.is_whole or isinstance(self.effective, int)

    def parameters(self) -> frozenset[str]:
        """The names that its expression reads, if it has one."""
        with suppress(ExpressionError):
            if is_expression(self.written):
                return names_in(self.written)
        return frozenset()


@dataclass
class FormTable:
    """A table, or a list or a collection of them."""

    path: str
    title: str
    description: str
    is_present: bool
    is_removable: bool
    children: list["FormKey | FormTable"] = field(default_factory=list)
    holds: Literal["keys", "list", "named tables"] = "keys"
    # Of the table itself, or of a new entry of a list:
    kind: str = ""  # of plug-in, such as "elements"
    selector: str = ""  # the key that chooses the plug-in
    types: Mapping[str, Node] = field(default_factory=dict)  # the schema of each plug-in
    schema: Node = field(default_factory=dict)
    chosen: str = ""  # the table's own plug-in

    def walk(self) -> Iterator["FormKey | FormTable"]:
        """Everything within it, in the order of the form."""
        for child in self.children:
            yield child
            if isinstance(child, FormTable):
                yield from child.walk()


@cache
def title_of(key: str) -> str:
    """The words of a key without its unit, so that `finger_width_um` is "Finger width"."""
    words = " ".join(_WORDS.get(word, word) for word in without_unit(key).split("_"))
    return words[:1].upper() + words[1:]


@cache
def unit_symbol(key: str) -> str:
    return symbol_of(unit_of(f"case.{key}"))


def summary_of(node: Node) -> str:
    """The first paragraph of a description in the schema."""
    return " ".join(node.get("description", "").split("\n\n")[0].split()).replace("`", "")


def parameter_keys(tables: Mapping[str, Any], form: FormTable) -> list[FormKey]:
    """The case's parameters, each described by the keys of the form that read it."""
    definitions = tables.get(TABLE)
    definitions, values = definitions if isinstance(definitions, dict) else {}, {}
    with suppress(CaseError):
        values = Parameters(definitions, {}).values
    parameters = [
        FormKey(PREFIX + name, title_of(name), "", "number", x, values.get(name), unit_symbol(name))
        for name, x in definitions.items()
    ]
    keys = [*parameters, *(node for node in form.walk() if isinstance(node, FormKey))]
    for name, parameter in zip(definitions, parameters, strict=True):
        readers = [key for key in keys if name in key.parameters()]
        paths = ", ".join(key.path for key in readers)
        parameter.description = f"It sets {paths}." if readers else UNUSED_PARAMETER
        parameter.is_whole = any(
            key.holds_count and only_name_in(key.written) == name for key in readers
        )
    return parameters


class FormBuilder:
    """Builds forms from the schema of case files."""

    def __init__(self, schema: Node) -> None:
        self._schema, self._materials = schema, tuple[str, ...]()

    def form(self, written: Mapping[str, Any], effective: Mapping[str, Any]) -> FormTable:
        """The form of a case's tables. `effective` are the same with all their defaults."""
        own_materials = written.get("materials")
        self._materials = (
            *(own_materials if isinstance(own_materials, dict) else ()),
            *plugins.names("named_materials"),
        )
        root = self._table(self._schema, "", "", written, effective)
        # The sections come in the order of the light's way, and studies only if the case has them.
        chain = effective.get("chain", ())
        order = ["conditions", "sun", "materials", *chain, *plugins.names("sections")]
        root.children = [
            child
            for child in root.children
            if child.path not in plugins.names("studies") or child.path in written
        ]
        root.children.sort(key=lambda c: order.index(c.path) if c.path in order else len(order))
        return root

    def _node(self, node: Node, path: str, written: Any, effective: Any) -> FormKey | FormTable:
        key = path.rpartition(".")[2]
        effective = node.get("default") if effective is None else effective
        entries = node.get("items") or node.get("additionalProperties")
        if "$ref" in node and isinstance(written, dict | None):
            table = self._table(self._definition(node), path, title_of(key), written, effective)
            table.description = summary_of(node) or table.description
            return table
        if isinstance(entries, dict) and "$ref" in entries and _are_tables(written):
            return self._collection(node, self._definition(entries), path, written, effective)
        return self._key(node, path, written, effective)

    def _table(self, node: Node, path: str, title: str, written: Any, effective: Any) -> FormTable:
        is_present = written is not None or effective is not None
        table = self._empty(node, path, title, is_present, is_removable=written is not None)
        written, effective = written or {}, effective if isinstance(effective, dict) else {}
        if not is_present:
            return table
        if table.selector:
            table.chosen = str(written.get(table.selector, effective.get(table.selector, "")))
            if table.chosen != effective.get(table.selector):  # those defaults are another's
                effective = {}
            node = table.types.get(table.chosen, node)
        # The file's own order comes first. A key that the schema lacks is shown, to be removed.
        for key in dict.fromkeys([*written, *node["properties"]]):
            child = node["properties"].get(key, {"description": "This table has no such key."})
            is_shown = key in written or not child.get("deprecated")
            if is_shown and key not in (table.selector, *_DIRECTIVES) and "." not in key:
                inner = f"{path}.{key}" if path else key
                table.children.append(
                    self._node(child, inner, written.get(key), effective.get(key))
                )
        return table

    def _collection(
        self, node: Node, of_entry: Node, path: str, written: Any, effective: Any
    ) -> FormTable:
        title = title_of(path.rpartition(".")[2])
        table = self._empty(of_entry, path, title, bool(written), is_removable=False)
        table.description = summary_of(node)
        table.holds = "list" if node["type"] == "array" else "named tables"
        defaults = _by_label(effective)
        for name, entry in _by_label(written).items():
            shown = f"{title} {int(name) + 1}" if name.isdecimal() else name
            child = self._table(of_entry, f"{path}.{name}", shown, entry, defaults.get(name))
            table.children.append(child)
        return table

    def _empty(
        self, node: Node, path: str, title: str, is_present: bool, is_removable: bool
    ) -> FormTable:
        table = FormTable(path, title, summary_of(node), is_present, is_removable, schema=node)
        types = {}
        for branch in node.get("allOf", ()):
            ((table.selector, name),) = branch["if"]["properties"].items()
            types[name["const"]] = self._definition(branch["then"])
        table.kind, table.types = node.get("x-kind", ""), types
        return table

    def _key(self, node: Node, path: str, written: Any, effective: Any) -> FormKey:
        key = path.rpartition(".")[2]
        choices = tuple(node.get("enum") or node.get("examples") or ())
        if path.startswith("optics.") and key.endswith(("material", "mirror")):
            choices = self._materials
        description = summary_of(node)
        if listed := node.get("items", {}).get("enum"):
            description += f" Choose from: {', '.join(listed)}."
        return FormKey(
            path,
            title_of(key),
            description,
            _kind_of(node, key),
            written,
            effective,
            unit_symbol(key),
            " and ".join(f"{words} {node[k]:,g}" for k, words in _LIMITS.items() if k in node),
            choices,
            is_whole=_type_of(node) == "integer",
        )

    def _definition(self, reference: Node) -> Node:
        definition: Node = self._schema["$defs"][reference["$ref"].rpartition("/")[2]]
        return definition


def _type_of(node: Node) -> str:
    """The JSON type. That of a number is a list, as an expression may stand in its place."""
    names = node.get("type", "")
    return str(names[0] if isinstance(names, list) else names)


def _kind_of(node: Node, key: str) -> Kind:
    if "enum" in node:
        return "choice"
    if _type_of(node) == "array":
        entries = node.get("prefixItems") or [node.get("items", {})]
        is_flat = all(_type_of(x) in ("number", "integer") or "enum" in x for x in entries)
        return "list" if is_flat else "toml"
    kinds: dict[str, Kind] = {
        "number": "number",
        "integer": "number",
        "boolean": "switch",
        "string": "file" if key == "file" else "text",
    }
    return kinds.get(_type_of(node), "toml")


def _are_tables(written: Any) -> bool:
    """Whether it is absent, or holds only tables that a path can name."""
    if not isinstance(written, dict | list):
        return written is None
    entries = _by_label(written)
    is_addressable = len(entries) == len(written) and not any("." in name for name in entries)
    return is_addressable and all(isinstance(entry, dict) for entry in entries.values())


def _by_label(entries: Any) -> dict[str, Any]:
    if isinstance(entries, list):
        return {label(entry, index): entry for index, entry in enumerate(entries)}
    return entries if isinstance(entries, dict) else {}
