"""A draft: a quick answer from coarser settings, with a bound on its error.

Each `StageWithDraft` says which of its keys to coarsen, and how far its results may then put the
power off. The bound is the sum of those shares. A draft whose bound is over 2 % is not returned:
the stages that add most to it go back to the case's own settings, and it is solved again.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from heliant.casefile import case_file
from heliant.core.case import Case
from heliant.core.stage_roles import StageWithDraft
from heliant.errors import CaseError, SolveError
from heliant.results import Results
from heliant.system import plugins

TOLERANCE = 0.02  # of the power

_NO_DRAFT = "This case has no quicker form that is within 2 %, so it was solved in full."


def solve_draft(case: Case, solve: Callable[[Mapping[str, Any]], Results]) -> Results:
    """The results of a draft of the case. `solve` runs a case's plain tables."""
    classes = {name: plugins.load("stages", name, key="chain") for name in case.chain}
    stages = {name: kind for name, kind in classes.items() if issubclass(kind, StageWithDraft)}
    settings = {name: stage.draft_settings(case) for name, stage in stages.items()}
    settings = {name: keys for name, keys in settings.items() if keys}
    while settings:
        keys = {path: value for of_stage in settings.values() for path, value in of_stage.items()}
        try:
            results = solve(case_file.assigned(case.as_tables(), keys))
        except (CaseError, SolveError):  # a coarse mesh may fail where the case's own does not
            break
        errors = {name: stages[name].draft_error(results.summary) for name in settings}
        if (bound := sum(errors.values())) <= TOLERANCE:
            note = (
                f"This is a draft. Its power may be off by {bound:.2%}, and its other results "
                "by more. Run it in full for the final figures."
            )
            return _with_bound(results, bound, note)
        share = TOLERANCE / len(settings)
        settings = {name: keys for name, keys in settings.items() if errors[name] <= share}
    return _with_bound(solve(case.as_tables()), 0.0, _NO_DRAFT)


def _with_bound(results: Results, bound: float, note: str) -> Results:
    summary = {**results.summary, "draft.bound": bound}
    return dataclasses.replace(results, summary=summary, warnings=(note, *results.warnings))
