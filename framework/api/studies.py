"""The functions that study a case: its acceptance angle, its gradient and its optimisation.

An option that is not given comes from the case's table of the same name as the study.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check, inputs_of
from heliant.api.solving import solve_and_save
from heliant.compatibility.aliases import accepts_old_arguments

if TYPE_CHECKING:
    from jax import Array

    from heliant.engine.model import Model
    from heliant.results import Results


def acceptance(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    azimuth_deg: float | None = None,
    points: int | None = None,
    power: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Finds the angular response and the acceptance angle, by moving the sun off the axis.

    That angle is half the range that keeps 90 % of the best response, in degrees. The scan has so
    many even `points`, in the plane at `azimuth_deg` from x towards y. Unless `power` is false, a
    case that has a cell is also solved for its maximum power.
    """
    options = without_none(azimuth_deg=azimuth_deg, points=points, power=power)
    model, study = prepare_study(check(case, set, unset), "acceptance", options)
    return solve_and_save(
        lambda: study.run(model, progress), out, report, progress, inputs_of(case, model.case)
    )


def grad(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    of: str | None = None,
    wrt: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Finds the derivatives of the result `of` by the case keys in `wrt`, in reverse mode.

    With no `wrt`, it takes every differentiable key that is not zero, ranked by relative effect.
    The results hold `value`, and `gradient`, `gradient_error` and `relative` by path. A derivative
    is in the result's unit per unit of its key.
    """
    model, study = prepare_study(
        check(case, set, unset), "grad", without_none(of=of, wrt=_as_list(wrt))
    )
    return solve_and_save(
        lambda: study.run(model, progress), out, report, progress, inputs_of(case, model.case)
    )


def function(
    case: CaseSource, set: Mapping[str, Any] | None = None, unset: Iterable[str] = (), *, of: str
) -> Callable[[Mapping[str, Any]], "Array"]:
    """One result as a function of floats by key path, which `jax.grad`, `jit` and `vmap` accept."""
    model = check(case, set, unset)
    return lambda numbers: model.evaluate(numbers, [of])[of]


@accepts_old_arguments
def optimize(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    subject_to: str | Sequence[str] | None = None,
    over: Sequence[Mapping[str, Any]] | None = None,
    max_iterations: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Finds a locally best design within the bounds in `vary`, and returns its results.

    The method is sequential least-squares quadratic programming. Bounds are in each key's own unit.
    The objective is averaged `over` conditions, each of which sets keys by their paths. The results
    also hold `value`, `start`, `gain`, and `best` by path. With `out`, the same call resumes.
    """
    options = without_none(
        vary=vary, subject_to=_as_list(subject_to), max_iterations=max_iterations
    )
    if maximize or minimize:
        options |= {"maximize": maximize, "minimize": minimize}
    if over:
        options["over"] = [{"set": dict(settings)} for settings in over]
    model, study = prepare_study(check(case, set, unset), "optimize", options)
    folder = None if out is None else Path(out)
    return solve_and_save(
        lambda: study.run(model, progress, folder),
        out,
        report,
        progress,
        inputs_of(case, model.case),
    )


def prepare_study(model: "Model", name: str, options: Mapping[str, Any]) -> tuple["Model", Any]:
    """The model with those options in that study's table, and the study."""
    from heliant.studies.study import study_of, with_options

    model = with_options(model, name, options)
    return model, study_of(model, name)


def without_none(**options: Any) -> dict[str, Any]:
    """The options that were given, which are those that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def _as_list(names: str | Sequence[str] | None) -> list[str] | None:
    return [names] if isinstance(names, str) else list(names or ()) or None
