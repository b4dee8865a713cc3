"""Turns plain tables into a `Case`, or into a short message about what is wrong with them."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from heliant.casefile import overrides
from heliant.compatibility.aliases import with_new_keys
from heliant.core.case import FORMAT, Case, Studies
from heliant.core.config import Config, Integer
from heliant.errors import CaseError
from heliant.parameters import TABLE, Parameters
from heliant.parameters import tables as parameter_tables
from heliant.system import plugins

_MAX_PROBLEMS = 5  # that one message lists

# Everyday words for each type of error that Pydantic reports.
_WORDING = {
    "greater_than": "must be above {gt:g}, not {value}.",
    "greater_than_equal": "must be at least {ge:g}, not {value}.",
    "less_than": "must be below {lt:g}, not {value}.",
    "less_than_equal": "must be at most {le:g}, not {value}.",
    "missing": "is missing. Add it.",
    "float_type": "must be a number, not {value}.",
    "finite_number": "must be a finite number, not {value}.",
    "int_type": "must be a whole number, not {value}.",
    "bool_type": "must be true or false, not {value}.",
    "string_type": "must be text in quotes, not {value}.",
    "literal_error": "must be {expected}, not {value}.",
    "model_type": "must be a table, like {{ key = value }}, not {value}.",
    "dict_type": "must be a table, like {{ key = value }}, not {value}.",
    "tuple_type": "must be a list in [brackets], not {value}.",
    "too_short": "needs {min_length} or more entries.",
    "too_long": "takes at most {max_length} entries.",
    "value_error": "{error}.",
}


class _TopLevelKeys(Config):
    """The keys of a case that are in no section."""

    format: Integer = FORMAT
    """The version of the format of case files."""
    description: str = ""
    """A line for the top of the report."""
    chain: Annotated[tuple[str, ...], Field(min_length=1)]
    """The stages to solve, in order."""


def validate(tables: Mapping[str, Any], name: str) -> Case:
    """Checks every section that is present, and defaults those that the chain's stages read.

    Any expressions are first worked out from the `[parameters]`.
    """
    numbers, parameters, faults = parameter_tables.resolved(tables)
    try:
        case = _validated(numbers, name)
    except CaseError as error:
        for path, fault in faults.items():
            if f"{error.key}.".startswith(f"{path}."):
                raise fault from None
        if error.key in parameters.expressions:
            origin = f'Its value comes from "{parameters.expressions[error.key]}".'
            first, newline, others = error.problem.partition("\n")
            raise CaseError(error.key, f"{first} {origin}{newline}{others}") from None
        raise
    return case.replace(parameters=_as_in(case, parameters)) if parameters.expressions else case


def _as_in(case: Case, parameters: Parameters) -> Parameters:
    """The parameters, with their keys' paths as the validated case has them.

    One number may stand for a whole list, as a conductivity does for its three axes.
    """
    expressions = {}
    for path, _ in parameter_tables.leaves(case.as_tables()):
        parent, _, last = path.rpartition(".")
        written = parent if last.isdigit() and parent in parameters.expressions else path
        if written in parameters.expressions:
            expressions[path] = parameters.expressions[written]
    return Parameters(parameters.definitions, expressions)


def _validated(tables: Mapping[str, Any], name: str) -> Case:
    """The case of tables that hold no expressions."""
    sections = {
        key: value for key, value in tables.items() if key not in _TopLevelKeys.model_fields
    }
    if (version := tables.get("format", FORMAT)) != FORMAT:
        problem = f"is {version!r}, but this release reads format {FORMAT}. Upgrade Heliant."
        raise CaseError("format", problem)
    study_names = [key for key in plugins.names("studies") if key in sections]
    studies = {key: validate_study(key, sections.pop(key)) for key in study_names}
    section_names = plugins.names("sections")
    for key in sections:
        if key not in section_names:
            choices = [
                *section_names,
                *plugins.names("studies"),
                *_TopLevelKeys.model_fields,
                "extends",
                TABLE,
            ]
            raise CaseError(key, f"unknown key. {plugins.suggest(key, choices)}")
    top_level = checked(
        _TopLevelKeys, {k: tables[k] for k in tables if k in _TopLevelKeys.model_fields}, ""
    )
    for stage in top_level.chain:
        for section in ("conditions", *plugins.load("stages", stage, key="chain").reads):
            sections.setdefault(section, {})
    validated = {
        key: checked(plugins.load("sections", key, key=key), table, key)
        for key, table in sections.items()
    }
    return Case(name, top_level.description, top_level.chain, validated, Studies(studies))


def validate_study(name: str, table: Any) -> Any:
    """Checks the table of one study, such as `[optimize]`. Old names of its keys are accepted."""
    return checked(plugins.load("studies", name, key=name), with_new_keys(name, table), name)


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def checked(schema: Any, table: Any, section: str) -> Any:
    """Validates a table against a type. A `CaseError` names the faulty keys under `section`."""
    try:
        return _adapter(schema).validate_python(table)
    except ValidationError as error:
        details = error.errors()
        # A list whose entries were refused also counts as too short, which would mislead.
        details = [d for d in details if d["type"] != "too_short"] or details
        first, *others = (_explain(d, table, section) for d in details[:_MAX_PROBLEMS])
        raise CaseError(first.key, "\n".join([first.problem, *map(str, others)])) from None


def _explain(detail: Mapping[str, Any], table: Any, section: str) -> CaseError:
    """Rewrites one of Pydantic's errors with a dotted key path and everyday words."""
    path = [section] if section else []
    for step in detail["loc"]:
        if isinstance(table, list | tuple) and isinstance(step, int) and step < len(table):
            table = table[step]
            path.append(overrides.label(table, step))
        elif step != "[key]":
            table = table.get(step) if isinstance(table, dict) else None
            path.append(str(step))
    context = detail.get("ctx", {})
    if isinstance(cause := context.get("error"), CaseError):
        return CaseError(".".join([*path, cause.key]), cause.problem)
    value = repr(detail["input"])
    value = value if len(value) < 40 else value[:36] + " ..."
    wording = _WORDING.get(detail["type"])
    problem = wording.format(**context, value=value) if wording else f"{detail['msg']}."
    return CaseError(".".join(path), problem)
