"""The jobs of the workbench's worker processes: drawing, solving, differentiating and studying.

Each takes a case's tables, and last a callback for its progress, through which it is cancelled.
"""

import math
from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from heliant.api import solving, studies, sweeping
from heliant.api.cases import check
from heliant.casefile.case_file import Tables
from heliant.core.stage_roles import StageWithSubchain
from heliant.errors import CaseError
from heliant.parameters import PREFIX
from heliant.report import section_layout
from heliant.report.section_layout import CrossSection
from heliant.results import Results
from heliant.results.readings import FileReading
from heliant.studies import design_variables, gradient
from heliant.system import plugins

Progress = Callable[..., object]

_DETAILS = 32, 12  # points around the axis of a solid. The second is for a lens of many rings.
_MAX_TRIANGLES = 80_000  # beyond which a browser turns the view slowly


class Drawing(NamedTuple):
    """A design's cross-section, solids, input warnings and file readings, which need no solve."""

    section: CrossSection | None
    bodies: dict[str, np.ndarray] | None  # [triangle, corner, xyz] in metres, if they were wanted
    warnings: tuple[str, ...]
    files: tuple[FileReading, ...]


class Sensitivity(NamedTuple):
    """The derivative of one result by one key."""

    derivative: float  # in the result's unit per unit of the key
    error: float  # its standard error
    relative: float  # in per cent, if the key rises by a hundredth of its size
    remark: str  # why it may not hold, or why there is none


def draw(tables: Tables, plane: str, wants_bodies: bool, progress: Progress) -> Drawing:
    model = check(_before_the_year(tables))
    section, bodies = section_layout.of(model, plane), None
    for detail in _DETAILS if wants_bodies else ():
        bodies = model.chain.shapes(detail)
        if sum(map(len, bodies.values())) <= _MAX_TRIANGLES:
            break
    return Drawing(section, bodies, model.warnings, model.files)


def solve(tables: Tables, is_draft: bool, progress: Progress) -> Results:
    case = _before_the_year(tables) if is_draft else tables
    return solving.run(case, draft=is_draft, progress=progress)


def differentiate(
    tables: Tables, of: str, by_parameters: bool, progress: Progress
) -> dict[str, Sensitivity]:
    """The sensitivities of the result `of` to every parameter, or else to every key."""
    if of.partition(".")[0] in (shortened := _before_the_year(tables))["chain"]:
        tables = shortened
    model, refused = check(tables), {}
    variables = design_variables.all_nonzero(model.case)
    if by_parameters:
        variables = design_variables.independent_parameters(model.case)
    results = None
    while variables and results is None:
        wrt = [variable.name for variable in variables] if by_parameters else None
        try:
            results = studies.grad(tables, of=of, wrt=wrt, progress=progress)
        except CaseError as error:  # one parameter with no derivative must not hide the others
            if not error.key.startswith(PREFIX) or error.key not in (wrt or ()):
                raise
            refused[error.key] = Sensitivity(np.nan, np.nan, np.nan, f"It {error.problem}")
            variables = [variable for variable in variables if variable.name != error.key]
    sensitivities = {}
    for variable in variables:
        assert results is not None
        slope, slope_error, relative = (
            results.summary.get(f"{table}.{variable.name}", np.nan)
            for table in ("gradient", "gradient_error", "relative")
        )
        relative = math.copysign(relative, slope)  # "more" is towards zero for a negative key
        remarks = [
            *gradient.kink_warnings(model, variable),
            *design_variables.parameter_warnings(model.case, [variable]),
            *(note for note in results.warnings if note.startswith(f"{variable.name} cannot")),
        ]
        sensitivities[variable.name] = Sensitivity(slope, slope_error, relative, " ".join(remarks))
    return sensitivities | refused


def study(name: str, tables: Tables, options: Mapping[str, Any], progress: Progress) -> None:
    """Runs the function of that name, which writes its results to the folder in `options`."""
    functions: dict[str, Callable[..., object]] = {
        "acceptance": studies.acceptance,
        "year": solving.year,
        "optimize": studies.optimize,
        "sweep": sweeping.sweep,
    }
    # With no workers of its own, a sweep ends when this process does.
    extra = {"workers": 0} if name == "sweep" else {}
    functions[name](tables, **options, **extra, progress=progress)


def _before_the_year(tables: Tables) -> Tables:
    """The case without the first stage that runs the chain many times, or any after that."""

    def is_single_solve(stage: str) -> bool:
        return not issubclass(plugins.load("stages", stage, key="chain"), StageWithSubchain)

    return tables | {"chain": list(takewhile(is_single_solve, tables["chain"])) or tables["chain"]}
