"""The JSON Schema of a case file, with every plug-in that is installed."""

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

_LIMITS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_TEXTS = {"type": "array", "items": {"type": "string"}}


class _Generator(GenerateJsonSchema):
    """A case that extends another may leave out any key, so `x-needs` lists them instead."""

    ignored_warning_kinds = {"non-serializable-default", "skipped-choice"}  # noqa: RUF012

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        found, kind = super().model_schema(schema), schema["cls"]
        found["x-needs"] = found.pop("required", [])
        for name, own in found["properties"].items():
            if remark := description_of(kind, name):
                own["description"] = remark
        if issubclass(kind, Plugin) and "kind" in vars(kind):
            found |= {"x-kind": kind.kind, "x-selector": kind.selector}
        return found


def of_cases() -> dict[str, Any]:
    tops = [
        (name, plugins.load(k, name, key=name))
        for k in ("sections", "studies")
        for name in plugins.names(k)
    ]
    kinds = {own.kind for _ in range(3) for own in _loaded_kinds()}
    inputs = [
        *tops,
        *((f"{k} {n}", plugins.load(k, n, key=k)) for k in sorted(kinds) for n in plugins.names(k)),
    ]
    found, rest = TypeAdapter.json_schemas(
        [(key, "validation", TypeAdapter(own)) for key, own in inputs], schema_generator=_Generator
    )
    refs = {key: own for (key, _), own in found.items()}
    for name, own in rest["$defs"].items():
        if kind := own.get("x-kind"):
            rest["$defs"][name] = _choice(
                own, {n: refs[f"{kind} {n}"] for n in plugins.names(kind)}
            )
    for name, _ in tops:
        for own in _tables_of(refs[name], rest["$defs"]) if presets.files(name) else ():
            own["properties"]["preset"] = {
                "enum": list(presets.files(name)),
                "description": "A ready table to start from. Other keys here override its own.",
            }
    for name, renamed in CASE_KEYS.items():
        keys = _tables_of(refs[name], rest["$defs"])[0]["properties"]
        for old, new in renamed.items():
            keys[old] = keys[new] | {"description": f"The old name of {new}.", "deprecated": True}
    head = {
        "format": {"const": FORMAT, "description": "The version of the format of case files."},
        "description": {"type": "string", "description": "A line for the top of the report."},
        "extends": {"type": "string", "description": "A case file, or a ready case's name."},
        "remove": _TEXTS | {"description": "Paths to drop from the extended case."},
        "chain": {
            "type": "array",
            "items": {"enum": plugins.names("stages")},
            "description": "The stages to solve, in order.",
        },
    }
    whole = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A Heliant case",
        "type": "object",
        "properties": head | {name: refs[name] for name, _ in tops},
        "additionalProperties": False,
    }
    return _tidied(whole | rest)


def _loaded_kinds() -> list[type[Plugin]]:
    """Loading the plug-ins of one kind may bring in another."""
    kinds = [own for own in Plugin.__subclasses__() if "kind" in vars(own)]
    for kind, name in ((own.kind, name) for own in kinds for name in plugins.names(own.kind)):
        plugins.load(kind, name, key=kind)
    return kinds


def _choice(base: dict[str, Any], refs: dict[str, Any]) -> dict[str, Any]:
    key = base["x-selector"]
    cases = [
        {"if": {"properties": {key: {"const": name}}, "required": [key]}, "then": ref}
        for name, ref in refs.items()
    ]
    shared = base["properties"] | {key: base["properties"][key] | {"enum": list(refs)}}
    kept = {k: base[k] for k in ("description", "x-kind", "x-needs") if k in base}
    return kept | {"type": "object", "properties": shared, "allOf": cases}


def _tables_of(ref: dict[str, str], definitions: dict[str, Any]) -> list[dict[str, Any]]:
    own = definitions[ref["$ref"].rpartition("/")[2]]
    return [
        own,
        *(t for case in own.get("allOf", ()) for t in _tables_of(case["then"], definitions)),
    ]


def _tidied(node: Any) -> Any:
    """TOML has no null."""
    if isinstance(node, list):
        return [_tidied(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    node = {_LIMITS.get(key, key): _tidied(own) for key, own in node.items() if own is not None}
    if "anyOf" in node and len(kinds := [k for k in node.pop("anyOf") if k != {"type": "null"}]):
        node = (kinds[0] if len(kinds) == 1 else {"anyOf": kinds}) | node
    return node
