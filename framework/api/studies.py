"""The functions that study a case: its acceptance angle, its gradient and its best designs.

An option that is not given comes from the case's table of the same name as the study.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check, inputs_of
from heliant.api.solving import solve_and_save
from heliant.compatibility.aliases import accepts_old_arguments
from heliant.errors import CaseError

if TYPE_CHECKING:
    from heliant.engine.model import Model
    from heliant.results import Results

# A result's key, or a function of the results by key, written with `jax.numpy`.
Goal = str | Callable[[Mapping[str, Any]], Any]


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
    is in the result's unit per unit of its key. If `of` is a map or a curve, such as
    `flux_maps.irradiance`, its derivatives are in the record `array_gradient`.
    """
    model, study = prepare_study(
        check(case, set, unset), "grad", without_none(of=of, wrt=_as_list(wrt))
    )
    return solve_and_save(
        lambda: study.run(model, progress), out, report, progress, inputs_of(case, model.case)
    )


def function(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    of: str | Sequence[str],
) -> Callable[[Mapping[str, Any]], Any]:
    """A result as a function of floats by key path, which `jax.grad`, `jit` and `vmap` accept.

    `of` is a scalar result, or a map or a curve such as `module_curve.current`. With a list of
    them, the function returns a dictionary.
    """
    model = check(case, set, unset)
    if isinstance(of, str):
        return lambda numbers: model.evaluate(numbers, [of])[of]
    return lambda numbers: model.evaluate(numbers, list(of))


@accepts_old_arguments
def optimize(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    maximize: Goal | None = None,
    minimize: Goal | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    subject_to: str | Sequence[str] | None = None,
    over: Sequence[Mapping[str, Any]] | None = None,
    max_iterations: int | None = None,
    starts: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Finds a locally best design within the bounds in `vary`, and returns its results.

    The method is sequential least-squares quadratic programming, from so many `starts`. Bounds are
    in each key's own unit. The objective is a result's key, or a function such as
    `lambda r: r["module.pmp_w"] - 5 * r["thermal.sink.mass_kg"]`, which may read maps and curves.
    It is averaged `over` conditions, each of which sets keys by their paths. The results also hold
    `value`, `start`, `gain`, and `best` by path. With `out`, the same call resumes, unless the
    objective is a function.
    """
    if maximize and minimize:
        problem = "conflicts with maximize. Give one of them, or use heliant pareto for both."
        raise CaseError("optimize.minimize", problem)
    options = _search_options(vary, subject_to, over, max_iterations, starts)
    goals = [(goal, sense) for goal, sense in ((maximize, 1), (minimize, -1)) if goal]
    if goals:
        options["maximize"] = None if callable(maximize) else maximize
        options["minimize"] = None if callable(minimize) else minimize
    model, study = prepare_study(check(case, set, unset), "optimize", options)
    search = partial(study.run, model, progress, None if out is None else Path(out), goals)
    return solve_and_save(search, out, report, progress, inputs_of(case, model.case))


def pareto(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    maximize: Goal | Sequence[Goal] = (),
    minimize: Goal | Sequence[Goal] = (),
    vary: Mapping[str, tuple[float, float]] | None = None,
    subject_to: str | Sequence[str] | None = None,
    over: Sequence[Mapping[str, Any]] | None = None,
    points: int | None = None,
    max_iterations: int | None = None,
    starts: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Finds at most so many `points` on the Pareto front of two or three objectives, by gradient.

    The other options are as for `optimize`. The results hold the record `pareto_front`, and each
    design's objectives and variables under `pareto.1`, `pareto.2` and so on. With `out`, each
    design is saved as a case.
    """
    options = _search_options(vary, subject_to, over, max_iterations, starts)
    options |= without_none(points=points)
    goals = [
        (goal, sense)
        for given, sense in ((maximize, 1), (minimize, -1))
        for goal in ([given] if isinstance(given, str) or callable(given) else given)
    ]
    if goals:
        for name, wanted in ("maximize", 1), ("minimize", -1):
            options[name] = [
                goal for goal, sense in goals if sense == wanted and not callable(goal)
            ]
    model, study = prepare_study(check(case, set, unset), "pareto", options)
    search = partial(study.run, model, progress, None if out is None else Path(out), goals)
    return solve_and_save(search, out, report, progress, inputs_of(case, model.case))


def _search_options(
    vary: Mapping[str, tuple[float, float]] | None,
    subject_to: str | Sequence[str] | None,
    over: Sequence[Mapping[str, Any]] | None,
    max_iterations: int | None,
    starts: int | None,
) -> dict[str, Any]:
    """The keys of the study's table that those arguments give."""
    return without_none(
        vary=vary,
        subject_to=_as_list(subject_to),
        over=[_condition(settings) for settings in over] if over else None,
        max_iterations=max_iterations,
        starts=starts,
    )


def _condition(settings: Mapping[str, Any]) -> dict[str, Any]:
    """An entry of `over`, from keys by path or from a table with `set` and `weight`."""
    return dict(settings) if settings.keys() <= {"set", "weight"} else {"set": dict(settings)}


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
