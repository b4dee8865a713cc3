"""Co-design by gradient, beside each part designed alone and beside a derivative-free search.

It counts solves and times nothing. Its journals go in the folder given, so it can be resumed.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import heliant
from heliant.engine.model import Model
from heliant.studies import design_variables
from heliant.studies.optimize.journal import SearchJournal
from heliant.studies.optimize.problem import DesignBounds, DesignEvaluation
from heliant.studies.study import study_of
from scoreboard import score

CASE = Path(__file__).parent.parent / "docs" / "codesign.toml"
PARTS = "optics.elements.lens", "optics.elements.secondary", "cell.grid", "thermal.sink"
BUDGET = 250  # designs, for the search with no derivatives


def derivative_free(model: Model, folder: Path) -> np.ndarray:
    """The best objective after each design. COBYQA is SciPy's best for smooth, bounded problems."""
    study = study_of(model, "optimize")
    bounds = DesignBounds.of(design_variables.resolve(model, study.vary)[1], study.vary)
    criteria = study.criteria(model, model.run(), study.goals)
    goal, tried = study.goal(criteria, criteria.at(model)), {}
    models = [model.with_keys(settings) for settings, _ in criteria.trials]

    def solve(point: np.ndarray) -> DesignEvaluation:
        numbers, keys = bounds.numbers(point), criteria.trials[0][1]
        try:
            models[:] = [design_variables.moved(trial, numbers, relaxed=True) for trial in models]
            values = np.array(criteria([trial.evaluate(numbers, keys) for trial in models]))
        except heliant.HeliantError:
            values = None
        return DesignEvaluation(values, np.zeros(0).copy)

    journal = SearchJournal(solve, folder / "cobyqa.jsonl")

    def values_at(point: np.ndarray) -> np.ndarray:
        tried[point.tobytes()] = values = journal.criteria(point)
        return np.full(2, np.nan) if values is None else values

    start = bounds.scaled([variable.value for variable in bounds.variables])
    minimize(
        lambda point: -values_at(point)[0],
        start,
        method="COBYQA",
        bounds=[(0, 1)] * start.size,
        # Less mass is no fault, and the inequality is the easier problem.
        constraints=NonlinearConstraint(lambda point: values_at(point)[1], 0, goal.limits[0]),
        options={"maxfev": BUDGET, "initial_tr_radius": 0.08, "final_tr_radius": 1e-3},
    )
    is_light_enough = [
        values is not None and values[1] <= 1.001 * goal.limits[0] for values in tried.values()
    ]
    return np.maximum.accumulate(
        [values[0] if ok else 0 for values, ok in zip(tried.values(), is_light_enough, strict=True)]
    )


def main(folder: Path) -> None:
    """Designs the parts together, then each alone, and then together with no derivatives."""
    model = heliant.check(CASE)
    study = study_of(model, "optimize")
    whole = heliant.optimize(CASE, out=folder / "together")
    print({key: whole[key] for key in whole.summary if "." not in key}, whole.warnings)
    print(whole.under("best"), flush=True)

    assembled = {}
    for part in PARTS:
        of_part = {path: bounds for path, bounds in study.vary.items() if path.startswith(part)}
        free = [] if part == "thermal.sink" else ["optimize.subject_to"]
        alone = heliant.optimize(
            CASE, unset=free, vary=of_part, max_iterations=15, out=folder / part, report=False
        )
        print(f"{part} alone: {alone['value']:.2f} ± {alone['value_error']:.2f} W", flush=True)
        assembled |= alone.under("best")
    criteria = study.criteria(model, whole, study.goals)
    combined = criteria.at(heliant.check(CASE, assembled))[0]
    print(f"Those four, assembled: {combined:.2f} W")
    for name, design in {"hcpv-module": {}, "The best design": whole.under("best")}.items():
        fine = {"optics.rays": 2**21, "optics.map_bins": [48, 48], "thermal.refinement": 1.0}
        case = (CASE, design | fine, ["cell.mesh"]) if design else ("hcpv-module",)
        print(
            f"{name}, on the usual meshes: {criteria.at(heliant.check(*case))[0]:.2f} W", flush=True
        )

    record = whole.records["optimization"]
    ours = np.maximum.accumulate(np.where(record.allowed, record.tried, 0))
    theirs = derivative_free(model, folder)
    print(f"COBYQA: {theirs[-1]:.2f} W after {theirs.size} designs, against {ours[-1]:.2f} W")
    for share in 0.5, 0.9, 0.95, 0.99:
        level = ours[0] + share * (max(ours[-1], theirs[-1]) - ours[0])
        needed = [1 + np.searchsorted(history, level) for history in (ours, theirs)]
        print(f"Designs to {share:.0%} of the gain: {needed[0]} against {needed[1]}")
        # Each of ours may take a backward pass as well.
        score("solves saved", needed[1] / (2 * needed[0] - 1), at_least=10)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results/codesign"))
