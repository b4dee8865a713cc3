"""The gradient of one result by the keys of a case, from reverse-mode differentiation.

One backward (adjoint) pass gives the derivative by every key, in the result's unit over the key's
unit. A derivative through the optics is a Monte Carlo estimate. So each is held as an array with
one entry for each independent replicate of the rays, and their spread gives its standard error.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import jax
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.records import REPLICATES
from heliant.core.stage_roles import StageWithKinks
from heliant.engine.model import Model
from heliant.errors import CaseError, HeliantError, SolveError
from heliant.parameters import PREFIX
from heliant.results import Results
from heliant.studies import design_variables
from heliant.studies.design_variables import DesignVariable
from heliant.studies.study import Progress, Study, design_study_behind, study_of
from heliant.system.plugins import suggest

Gradient = dict[str, np.ndarray]  # [replicate], by key path or by the name of a variable

_DEFAULT_RESULTS = "module.pmp_w", "cell.pmp_w", "thermal.cell_peak_c", "optics.efficiency"
# A relative sensitivity below this is the rounding error of terms that cancel, and is set to zero.
_ROUNDING_ERROR = 1e-14
# A derivative of zero is checked by changing the key by this fraction, and solving again.
_CHECK_STEP = 1e-3
_CHECK_TOLERANCE = 1e-9  # the relative change of the result that still counts as none


class Grad(Study):
    """The derivatives of one result by keys of the case, as `heliant grad` gives them."""

    of: str | None = None
    """The result to differentiate. The default is the first that the case has of `module.pmp_w`,
    `cell.pmp_w`, `thermal.cell_peak_c` and `optics.efficiency`.
    """
    wrt: tuple[str, ...] = ()
    """The paths of the keys to differentiate by. A list stands for all its entries, and `A+B`
    moves two keys together. `parameters.NAME` moves every key that follows it.
    The default is every key that can be differentiated and is not zero,
    ranked by relative effect.
    """

    def run(self, model: Model, progress: Progress) -> Results:
        model, variables = design_variables.resolve(model, self.wrt)
        variables = variables or design_variables.all_nonzero(model.case)
        for variable in variables:
            design_variables.moved_paths(model.case, [variable])  # or a tied key would count twice
        of = self.of or _default_result(model)
        results, gradient = _solve_and_differentiate(model, of, variables, progress)

        failures = dict(_not_differentiable(model, of, results[of], variables, gradient))
        if failures and self.wrt:
            raise CaseError(*next(iter(failures.items())))
        notes = [f"{name} {problem}" for name, problem in failures.items()]
        variables = [variable for variable in variables if variable.name not in failures]
        if self.wrt:
            notes += [note for variable in variables for note in _kink_warnings(model, variable)]
            notes += design_variables.parameter_warnings(model.case, variables)
            if no_effect := [name for name, values in gradient.items() if not np.any(values)]:
                notes.append(f"{of} does not change with {', '.join(no_effect)}.")
        summary = _summary(results[of], variables, gradient, ranked=not self.wrt)
        return dataclasses.replace(
            results,
            case={**results.case, "grad": {"of": of, "wrt": list(self.wrt)}},
            summary={**summary, **results.summary},
            warnings=(*results.warnings, *notes),
        )


class Linearized:
    """A model solved at one design, ready to give the gradient of any weighted sum of `keys`.

    `numbers` are the values, by path, of the case keys to differentiate by. Each gradient costs
    one backward pass (a vector-Jacobian product), and no further solve.
    """

    def __init__(self, model: Model, keys: Sequence[str], numbers: Mapping[str, float]) -> None:
        def solve(x: dict[str, Array], probes: dict[str, Array]) -> dict[str, Array]:
            return model.evaluate(x, keys, probes)

        # The solve is differentiated by the keys, and the chain rule leads on to the parameters.
        self._slopes = {path: _key_slopes(model.case, numbers, path) for path in numbers}
        at_design = model.case.with_numbers({p: float(x) for p, x in numbers.items()}).numbers()
        numbers = {key: at_design[key] for slopes in self._slopes.values() for key in slopes}
        # The probes change no result. The ray tracer's backward pass uses their derivatives to
        # hand back the estimate of each replicate.
        probes = dict.fromkeys(numbers, np.zeros(REPLICATES))
        inputs = {path: np.float64(x) for path, x in numbers.items()}
        values, self._backward_pass = jax.vjp(solve, inputs, probes)
        self.values = {key: float(value) for key, value in values.items()}

    def gradient(self, weights: Mapping[str, float]) -> Gradient:
        """The gradient of Σ weights[key] × result[key], for each replicate of the rays."""
        cotangents = {key: np.float64(weights.get(key, 0)) for key in self.values}
        mean, replicates = jax.device_get(self._backward_pass(cotangents))
        by_key = {key: mean[key] + each - each.mean() for key, each in replicates.items()}
        return {
            path: sum(
                (slope * by_key[key] for key, slope in slopes.items() if slope),
                np.zeros(REPLICATES),
            )
            for path, slopes in self._slopes.items()
        }


def _key_slopes(case: Case, numbers: Mapping[str, float], path: str) -> dict[str, float]:
    """The derivative by the number at `path` of each key that it moves, at those `numbers`."""
    if not path.startswith(PREFIX):
        return {path: 1.0}
    name, given = path.removeprefix(PREFIX), {}
    derived = case.parameters.followers(name)
    for other, value in numbers.items():
        if other.startswith(PREFIX) and other not in derived:
            given[other.removeprefix(PREFIX)] = value
    parameters = case.parameters.with_values(given)
    point = (np.float64(numbers[path]),), (np.float64(1),)
    _, slopes = jax.jvp(lambda x: parameters.traced_keys({name: x}, jax.numpy), *point)
    return {key: float(slopes[key]) for key in case.keys_following(name)}


def gradient_of(model: Model, key: str, numbers: Mapping[str, float]) -> Gradient:
    """The derivatives of one result by the case keys in `numbers`, at those values."""
    linearized = Linearized(model, [key], numbers)
    if not math.isfinite(linearized.values[key]):
        raise SolveError(
            "The solve did not converge while it was differentiated. Name fewer keys with --wrt."
        )
    return linearized.gradient({key: 1.0})


def _default_result(model: Model) -> str:
    for key in _DEFAULT_RESULTS:
        if key.partition(".")[0] in model.chain.stages:
            return key
    raise CaseError("--of", "is missing. Name the result to differentiate.")


def _solve_and_differentiate(
    model: Model, of: str, variables: list[DesignVariable], progress: Progress
) -> tuple[Results, Gradient]:
    """The case's results, and the derivative of the result `of` by each variable."""
    numbers = {path: float(x) for variable in variables for path, x in variable.values.items()}
    if design_study_behind(of):
        study = study_of(model, of.partition(".")[0])
        results = study.run(model, progress)
        progress("Differentiating")
        by_path = study.gradient(model, results, numbers)
    else:
        results = model.run(progress)
        if of not in results.summary:
            raise CaseError(of, f"is not a result of this case. {suggest(of, results.summary)}")
        progress("Differentiating")
        by_path = gradient_of(model, of, numbers)
    gradient = {}
    for variable in variables:
        derivative = np.sum([by_path[path] for path in variable.values], axis=0)
        if 0 < abs(derivative * variable.value).max() < _ROUNDING_ERROR * abs(results[of]):
            derivative = np.zeros_like(derivative)
        gradient[variable.name] = derivative
    return results, gradient


def _kink_warnings(model: Model, variable: DesignVariable) -> Iterator[str]:
    """The stages' warnings that a key, if it moves alone, is at a kink of the results."""
    if len(variable.values) > 1:
        return
    if not variable.name.startswith(PREFIX):
        yield from _kinks_at(model, [variable.name])
        return
    # A parameter is at a kink only if it parts the keys that meet there.
    keys = model.case.keys_following(variable.name.removeprefix(PREFIX))
    if (notes := _kinks_at(model, keys)) and not variable.is_count:
        with suppress(CaseError):
            stepped = design_variables.moved(model, variable.at(variable.value * (1 + _CHECK_STEP)))
            still_together = _kinks_at(stepped, keys)
            yield from (note for note in notes if note not in still_together)


def _kinks_at(model: Model, paths: Sequence[str]) -> list[str]:
    stages = [stage for stage in model.chain.stages.values() if isinstance(stage, StageWithKinks)]
    return [note for stage in stages for path in paths if (note := stage.gradient_warning(path))]


def _not_differentiable(
    model: Model, of: str, value: float, variables: list[DesignVariable], gradient: Gradient
) -> Iterator[tuple[str, str]]:
    """The name of each variable that has no derivative, with the reason."""
    for variable in variables:
        if not np.isfinite(gradient[variable.name]).all():
            yield variable.name, f"cannot be differentiated here: {of} jumps with it. Sweep it."
    if design_study_behind(of) is None:
        zeros = [variable for variable in variables if not np.any(gradient[variable.name])]
        for variable in _false_zeros(model, of, value, zeros):
            yield variable.name, f"cannot be differentiated, though {of} changes with it. Sweep it."


def _false_zeros(
    model: Model, of: str, value: float, zeros: list[DesignVariable]
) -> Iterator[DesignVariable]:
    """The variables that change the result although their derivative came out as zero.

    All are changed at once, and the group is bisected only if the result moves. So any number of
    true zeros cost one solve. Counts, and keys whose value is zero, are not tested.
    """
    zeros = [variable for variable in zeros if not variable.is_count]
    if not zeros:
        return
    for step in -_CHECK_STEP, _CHECK_STEP:  # the second is tried if the first cannot be solved
        numbers: dict[str, float] = {}
        for variable in zeros:
            numbers |= variable.at(variable.value * (1 + step))
        try:
            new_value = design_variables.moved(model, numbers).run()[of]
        except HeliantError:
            continue
        if math.isclose(new_value, value, rel_tol=_CHECK_TOLERANCE):
            return
        if len(zeros) == 1:
            yield zeros[0]
        break
    if half := len(zeros) // 2:
        yield from _false_zeros(model, of, value, zeros[:half])
        yield from _false_zeros(model, of, value, zeros[half:])


def _summary(
    value: float, variables: list[DesignVariable], gradient: Gradient, ranked: bool
) -> dict[str, float]:
    """The result y, and for each variable x: dy/dx, its standard error, and (x / y) dy/dx."""
    relative = {
        variable.name: gradient[variable.name].mean() * variable.value / (value or np.inf)
        for variable in variables
    }
    names = sorted(relative, key=lambda name: -abs(relative[name])) if ranked else list(relative)
    summary = {"value": value}
    for name in names:
        summary[f"gradient.{name}"] = float(gradient[name].mean())
    for name in names:
        # Subtracting the first makes the error exactly zero where all the replicates agree.
        deviation = (gradient[name] - gradient[name][0]).std(ddof=1)
        summary[f"gradient_error.{name}"] = float(deviation / REPLICATES**0.5)
    for name in names:
        summary[f"relative.{name}"] = float(relative[name])
    return summary
