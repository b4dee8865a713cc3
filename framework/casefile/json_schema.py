"""The JSON Schema of a case file, with every plug-in that is installed.

Pydantic gives the schema of each table. This module joins them, and adds three keywords of its own:
`x-needs` lists a table's required keys, `x-kind` marks the base table of a kind of plug-in, and
`x-selector` names the key that chooses among those plug-ins.
"""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from heliant.casefile import presets
from heliant.casefile.descriptions import description_of
from heliant.compatibility.old_names import CASE_KEYS
from heliant.core.case import FORMAT
from heliant.core.config import Plugin
from heliant.system import plugins

Node = dict[str, Any]  # a part of a JSON Schema

# Pydantic leaves some limits under its own names, which JSON Schema does not know.
_LIMITS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_LOADING_ROUNDS = 3  # loading the plug-ins of one kind may define another kind, and so on


class _SchemaGenerator(GenerateJsonSchema):
    """Pydantic's generator, with each key's description and with no key required.

    A case that extends another may leave out any key, so `x-needs` lists them instead.
    """

    ignored_warning_kinds = {"non-serializable-default", "skipped-choice"}  # noqa: RUF012

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        """The schema of one `Config` class."""
        table, table_class = super().model_schema(schema), schema["cls"]
        table["x-needs"] = table.pop("required", [])
        for key, node in table["properties"].items():
            if description := description_of(table_class, key):
                node["description"] = description
        if issubclass(table_class, Plugin) and "kind" in vars(table_class):
            table |= {"x-kind": table_class.kind, "x-selector": table_class.selector}
        return table


def case_schema() -> Node:
    """The schema of a whole case file."""
    sections = {
        name: plugins.load(group, name, key=name)
        for group in ("sections", "studies")
        for name in plugins.names(group)
    }
    references, definitions = _table_schemas(sections | _plugin_classes())
    for name, table in definitions.items():
        if kind := table.get("x-kind"):
            choices = {choice: references[f"{kind} {choice}"] for choice in plugins.names(kind)}
            definitions[name] = _with_choices(table, choices)
    for name in sections:
        if preset_names := list(presets.files(name)):
            for table in _tables_of(references[name], definitions):
                table["properties"]["preset"] = {
                    "enum": preset_names,
                    "description": "A ready table to start from. Other keys here override its own.",
                }
    for name, renamed in CASE_KEYS.items():
        keys = _tables_of(references[name], definitions)[0]["properties"]
        for old, new in renamed.items():
            keys[old] = keys[new] | {"description": f"The old name of {new}.", "deprecated": True}
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A Heliant case",
        "type": "object",
        "properties": _top_level_keys() | {name: references[name] for name in sections},
        "additionalProperties": False,
        "$defs": definitions,
    }
    return _tidied(schema)


def allowing_expressions(node: Any) -> Any:
    """The schema with text that starts with = allowed in place of any number."""
    if isinstance(node, list):
        return [allowing_expressions(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    node = {key: allowing_expressions(value) for key, value in node.items()}
    if node.get("type") in ("number", "integer") and "enum" not in node:
        node |= {"type": [node["type"], "string"], "pattern": r"^\s*="}
    return node


def _top_level_keys() -> dict[str, Node]:
    """The schemas of the keys that are in no section."""
    return {
        "format": {"const": FORMAT, "description": "The version of the format of case files."},
        "description": {"type": "string", "description": "A line for the top of the report."},
        "extends": {"type": "string", "description": "A case file, or a ready case's name."},
        "remove": {
            "type": "array",
            "items": {"type": "string"},
            "description": "Paths to drop from the extended case.",
        },
        "parameters": {
            "type": "object",
            "additionalProperties": {"type": "number"},
            "description": (
                "Named numbers. Any number of the case may be an expression of them, such as "
                '"= 1.1 * cell_mm".'
            ),
        },
        "chain": {
            "type": "array",
            "items": {"enum": plugins.names("stages")},
            "description": "The stages to solve, in order.",
        },
    }


def _plugin_classes() -> dict[str, type[Plugin]]:
    """Every installed plug-in that is a table of a case, under the label "kind name"."""
    classes = {}
    for _ in range(_LOADING_ROUNDS):
        kinds = sorted({base.kind for base in Plugin.__subclasses__() if "kind" in vars(base)})
        classes = {
            f"{kind} {name}": plugins.load(kind, name, key=kind)
            for kind in kinds
            for name in plugins.names(kind)
        }
    return classes


def _table_schemas(types: dict[str, Any]) -> tuple[dict[str, Node], dict[str, Node]]:
    """A reference to the schema of each type, and the definitions that those point to."""
    schemas, shared = TypeAdapter.json_schemas(
        [(label, "validation", TypeAdapter(table)) for label, table in types.items()],
        schema_generator=_SchemaGenerator,
    )
    return {label: schema for (label, _), schema in schemas.items()}, shared["$defs"]


def _with_choices(base: Node, choices: dict[str, Node]) -> Node:
    """The schema of a kind of plug-in: its shared keys, and those of whichever one is selected."""
    key = base["x-selector"]
    branches = [
        {"if": {"properties": {key: {"const": name}}, "required": [key]}, "then": reference}
        for name, reference in choices.items()
    ]
    shared = base["properties"] | {key: base["properties"][key] | {"enum": list(choices)}}
    kept = {k: base[k] for k in ("description", "x-kind", "x-needs") if k in base}
    return kept | {"type": "object", "properties": shared, "allOf": branches}


def _tables_of(reference: Node, definitions: dict[str, Node]) -> list[Node]:
    """The table that a reference points to, and then those of any plug-ins that it may select."""
    table = definitions[reference["$ref"].rpartition("/")[2]]
    tables = [table]
    for branch in table.get("allOf", ()):
        tables += _tables_of(branch["then"], definitions)
    return tables


def _tidied(node: Any) -> Any:
    """The schema with JSON Schema's names for limits, and with no null, which TOML lacks."""
    if isinstance(node, list):
        return [_tidied(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    node = {_LIMITS.get(key, key): _tidied(val) for key, val in node.items() if val is not None}
    alternatives = [entry for entry in node.pop("anyOf", ()) if entry != {"type": "null"}]
    if len(alternatives) == 1:
        return alternatives[0] | node
    return {"anyOf": alternatives} | node if alternatives else node
