"""The functions that find, copy, check and explain cases."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.casefile import case_file, overrides
from heliant.errors import CaseError
from heliant.parameters import TABLE
from heliant.parameters.tables import as_written, parameters_in, require_use

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from heliant.casefile.key_list import KeyHelp
    from heliant.core.case import Case
    from heliant.engine.model import Model

CaseSource = str | os.PathLike[str] | Mapping[str, Any]


def check(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    draw: str | os.PathLike[str] | None = None,
    plane: str = "xz",
) -> "Model":
    """Validates a case and fixes its structure, without solving it.

    `case` is a file, the name of a ready case, or a case's tables. `unset` removes keys by their
    dotted paths, and then `set` assigns them. Bad input raises `CaseError`, and likely mistakes
    are listed in the model's `warnings`. `draw` names a PNG, SVG or PDF file for the
    `cross_section` in that `plane`.
    """
    name, tables = tables_of(case, set, unset)
    with reading_ahead(f"check {name}"):
        from heliant.casefile.validation import validate
        from heliant.engine.model import Model
        from heliant.engine.stage_cache import forget_what_patches_outdate

        forget_what_patches_outdate()
        model = Model(validate(tables, name))
    if draw is not None:
        from heliant.report.cross_section import save

        save(model, Path(draw), plane)
    return model


def cross_section(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    plane: str = "xz",
) -> "Figure":
    """A dimensioned section of a case with a few rays, as a Matplotlib figure. Nothing is solved.

    The `plane` is "xz" or "yz".
    """
    from heliant.report.cross_section import figure_of

    return figure_of(check(case, set, unset), plane)


def reading_ahead(job: str) -> AbstractContextManager[None]:
    """Imports JAX, and starts to load the compiled code that this job needed the last time."""
    import heliant.core  # noqa: F401  (it sets JAX up)
    from heliant.numerics import machine_code

    return machine_code.reading_ahead(job)


def tables_of(
    case: CaseSource, set: Mapping[str, Any] | None, unset: Iterable[str]
) -> tuple[str, dict[str, Any]]:
    """The name of a case, and its tables after `unset` and `set`. They are not yet validated."""
    if isinstance(case, Mapping):
        name = case.name if isinstance(case, case_file.NamedTables) else "case"
        tables = case_file.with_presets(case_file.plain(as_written(case)))
        # A program may drop a file's keys, so only parameters added to a resolved case are checked.
        if isinstance(case.get(TABLE), dict) and parameters_in(case).expressions:
            require_use(tables, case[TABLE])
    else:
        file = case_file.locate(os.fspath(case))
        name, tables = file.stem, case_file.read(file)
    for path in unset:
        overrides.remove(tables, path)
    return name, case_file.assigned(tables, set or {})


def inputs_of(case: CaseSource, valid: "Case") -> list[Any]:
    """The files of a checked case, and its tables, which name every other input file."""
    files = (
        [] if isinstance(case, Mapping) else case_file.lineage(case_file.locate(os.fspath(case)))
    )
    return [*files, valid.as_tables()]


def ready_cases() -> dict[str, str]:
    """The description of each case that runs by name."""
    files = case_file.ready_cases()
    return {name: case_file.read(file).get("description", "") for name, file in files.items()}


def new(case: str, file: str | os.PathLike[str] | None = None) -> Path:
    """Writes a ready case out whole, with its keys explained, to a file that does not exist yet."""
    from heliant.casefile.template import whole_case
    from heliant.system.plugins import suggest

    ready = case_file.ready_cases()
    if case not in ready:
        raise CaseError(case, f"is not a ready case. {suggest(case, ready)}")
    target = Path(file or "")
    target = target / f"{case}.toml" if target.is_dir() else target
    text = whole_case(ready[case])
    try:
        with target.open("x", encoding="utf-8") as copied:
            copied.write(text)
    except FileExistsError:
        raise CaseError(str(target), "exists already. Name another file.") from None
    except OSError as error:
        problem = f"cannot be written: {error.strerror}. Name another file."
        raise CaseError(str(target), problem) from error
    return target


def schema() -> dict[str, Any]:
    """The JSON Schema of case files, with the plug-ins that are installed."""
    from heliant.casefile import json_schema

    return json_schema.allowing_expressions(json_schema.case_schema())


def keys(text: str = "") -> tuple[list["KeyHelp"], list["KeyHelp"]]:
    """The case keys and the result keys whose path, or failing that description, holds the text.

    A whole path, such as `optics.elements.lens.pitch_mm`, finds the key that it is an instance of.
    """
    from heliant.casefile.json_schema import case_schema
    from heliant.casefile.key_list import KeyHelp, case_keys
    from heliant.results import presentation

    def matching(candidates: list[KeyHelp]) -> list[KeyHelp]:
        by_path = [k for k in candidates if text in k.path or fnmatchcase(text, k.path)]
        return by_path or [k for k in candidates if text.lower() in k.description.lower()]

    of_results = [KeyHelp(key.pattern, key.description) for key in presentation.result_keys()]
    return matching(case_keys(case_schema())), matching(of_results)
