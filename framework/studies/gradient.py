"""How one result changes with the keys of a case, from one backward pass."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence

import jax
import numpy as np
from jax import Array

from heliant.core.config import Whole
from heliant.core.records import REPLICATES
from heliant.core.stage_roles import StageWithKinks
from heliant.engine.model import Model
from heliant.errors import CaseError, HeliantError, SolveError
from heliant.results import Results
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable
from heliant.studies.study import Progress, Study, design_study_behind, study_of
from heliant.system.plugins import suggest

_NUDGE = 1e-3


class Grad(Study):
    of: str | None = None  # else the last of the usual results that the case has
    wrt: tuple[str, ...] = ()  # else every key, ranked by its relative effect

    def run(self, model: Model, progress: Progress) -> Results:
        model, moved = design_variables.resolve(model, self.wrt)
        moved, of = moved or design_variables.every(model.case), self.of or usual_result(model)
        numbers = {path: float(x) for handle in moved for path, x in handle.values.items()}
        if design_study_behind(of):
            study = study_of(model, of.partition(".")[0])
            results = study.run(model, progress)
            progress("Differentiating")
            found = study.gradient(model, results, numbers)
        else:
            results = model.run(progress)
            if of not in results.summary:
                raise CaseError(of, f"is not a result of this case. {suggest(of, results.summary)}")
            progress("Differentiating")
            found = slopes(model, {of: 1.0}, numbers)
        each = {own.name: np.sum([found[path] for path in own.values], axis=0) for own in moved}
        for own in moved:  # what is left of terms that cancel
            each[own.name] *= (
                not 0 < abs(each[own.name] * own.value).max() < 1e-14 * abs(results[of])
            )
        notes = [n for own in moved for n in _caveats(model, own) if self.wrt]
        unfit = dict(_unfit(model, of, results[of], moved, each))
        if unfit and self.wrt:
            raise CaseError(*next(iter(unfit.items())))
        notes += [f"{name} {problem}" for name, problem in unfit.items()]
        moved = [own for own in moved if own.name not in unfit]
        if idle := [own.name for own in moved if self.wrt and not np.any(each[own.name])]:
            notes.append(f"{of} does not change with {', '.join(idle)}.")
        return dataclasses.replace(
            results,
            case={**results.case, "grad": {"of": of, "wrt": list(self.wrt)}},
            summary={**_summary(results[of], moved, each, not self.wrt), **results.summary},
            warnings=(*results.warnings, *notes),
        )


def usual_result(model: Model) -> str:
    usual = "module.pmp_w", "cell.pmp_w", "thermal.cell_peak_c", "optics.efficiency"
    for key in usual:
        if key.partition(".")[0] in model.chain.stages:
            return key
    raise CaseError("--of", "is missing. Name the result to differentiate.")


class Linearized:
    """Some results at one design, solved once, from which any blend's gradient can be pulled."""

    def __init__(self, model: Model, keys: Sequence[str], numbers: Mapping[str, float]) -> None:
        def solve(x: dict[str, Array], probes: dict[str, Array]) -> dict[str, Array]:
            return model.evaluate(x, keys, probes)

        probes = dict.fromkeys(numbers, np.zeros(REPLICATES))
        found, self._pull = jax.vjp(solve, {k: np.float64(x) for k, x in numbers.items()}, probes)
        self.values = {key: float(value) for key, value in found.items()}

    def slopes(self, weights: Mapping[str, float]) -> dict[str, np.ndarray]:
        """By key, the derivative that each replicate of the rays found."""
        wanted = {key: np.float64(weights.get(key, 0)) for key in self.values}
        mean, sampled = jax.device_get(self._pull(wanted))
        return {path: mean[path] + own - own.mean() for path, own in sampled.items()}


def slopes(
    model: Model, weights: Mapping[str, float], numbers: Mapping[str, float]
) -> dict[str, np.ndarray]:
    solved = Linearized(model, list(weights), numbers)
    if not all(map(math.isfinite, solved.values.values())):
        raise SolveError("The solve did not converge while it was differentiated. Try --wrt.")
    return solved.slopes(weights)


def _caveats(model: Model, handle: DesignVariable) -> Iterator[str]:
    for stage in model.chain.stages.values() if len(handle.values) == 1 else ():
        if isinstance(stage, StageWithKinks) and (note := stage.gradient_warning(handle.name)):
            yield note


def _unfit(
    model: Model, of: str, value: float, moved: list[DesignVariable], each: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, str]]:
    """The keys that have no derivative, and why."""
    for handle in moved:
        if not np.isfinite(each[handle.name]).all():
            yield handle.name, f"cannot be differentiated here: {of} jumps with it. Sweep it."
    if design_study_behind(of) is None:
        flat = [own for own in moved if not np.any(each[own.name])]
        for handle in _with_an_effect(model, of, value, flat):
            yield handle.name, f"cannot be differentiated, though {of} changes with it. Sweep it."


def _with_an_effect(
    model: Model, of: str, value: float, flat: list[DesignVariable]
) -> Iterator[DesignVariable]:
    """All are nudged at once, and then by halves, so that honest zeros cost one solve."""
    flat = [own for own in flat if not any(isinstance(x, Whole) for x in own.values.values())]
    for way in (-_NUDGE, _NUDGE) if flat else ():
        nudged = {k: x for own in flat for k, x in own.at(own.value * (1 + way)).items()}
        try:
            if math.isclose(design_variables.moved(model, nudged).run()[of], value, rel_tol=1e-9):
                return
        except HeliantError:
            continue
        if len(flat) == 1:
            yield flat[0]
        break
    if half := len(flat) // 2:
        for part in flat[:half], flat[half:]:
            yield from _with_an_effect(model, of, value, part)


def _summary(
    value: float, moved: list[DesignVariable], each: Mapping[str, np.ndarray], ranked: bool
) -> dict[str, float]:
    relative = {own.name: each[own.name].mean() * own.value / (value or np.inf) for own in moved}
    names = sorted(relative, key=lambda name: -abs(relative[name])) if ranked else list(relative)
    errors = {k: (each[k] - each[k][0]).std(ddof=1) / REPLICATES**0.5 for k in names}
    columns = {
        "gradient": {name: each[name].mean() for name in names},
        "gradient_error": errors,
        "relative": relative,
    }
    found = {f"{title}.{k}": float(own[k]) for title, own in columns.items() for k in names}
    return {"value": value} | found
