import itertools
import tomllib

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import heliant
from formulas import formula_case
from heliant.studies.optimize.problem import DesignProblem
from receivers import on_sink
from scenes import BARE

A, B, C = "formula.a", "formula.b", "formula.c"
X, Y, Z = "formula.x", "formula.y", "formula.z"


def concave():
    """After Zitzler, Deb and Thiele's second problem. Its front is b = 1 − a², at y = 0.3."""

    def results(p):
        distance = 1 + 9 * (p.y - 0.3) ** 2
        return {"a": p.x, "b": distance - p.x**2 / distance}

    return formula_case(results, x=0.4, y=0.8)


def front_of(case, **options):
    return heliant.pareto(case, **options).records["pareto_front"]


def test_a_concave_front_is_covered_evenly_though_no_weighted_sum_reaches_it():
    a, b = front_of(concave(), minimize=[A, B], vary={X: (0, 1), Y: (0, 1)}).values.T
    assert b == pytest.approx(1 - a**2, abs=2e-3)
    assert a - b == pytest.approx(np.linspace(-1, 1, 7), abs=0.01)


def test_three_objectives_give_an_eighth_of_a_sphere_with_its_rim():
    def results(p):
        radius = 1 - (p.z - 0.6) ** 2
        a, b, c = jnp.cos(p.x) * jnp.cos(p.y), jnp.cos(p.x) * jnp.sin(p.y), jnp.sin(p.x)
        return {"a": radius * a, "b": radius * b, "c": radius * c}

    vary = {X: (0, np.pi / 2), Y: (0, np.pi / 2), Z: (0, 1)}
    results = heliant.pareto(formula_case(results, x=0.5, y=0.5), maximize=[A, B, C], vary=vary)
    values = results.records["pareto_front"].values
    assert np.linalg.norm(values, axis=1) == pytest.approx(np.ones(10), abs=3e-3)
    assert np.abs(values - 3**-0.5).max(axis=1).min() < 0.02
    assert (values < 0.02).any(axis=1).sum() == 9
    assert {"front", "front_3", X} <= results.plot().keys()


def test_a_variable_that_one_objective_ignores_is_still_set_for_the_other():
    case = formula_case(lambda p: {"a": p.x, "b": p.x - (p.y - 0.7) ** 2}, x=0.5, y=0.1)
    front = front_of(case, minimize=A, maximize=B, vary={X: (0, 1), Y: (0, 1)}, points=3)
    assert front.numbers == pytest.approx(np.array([[1, 0.7], [0.5, 0.7], [0, 0.7]]), abs=0.03)


def test_an_objective_that_is_flat_at_the_start_keeps_its_end_of_the_front():
    case = formula_case(lambda p: {"a": jnp.maximum(p.x, 0.4), "b": p.x}, x=0.2)
    a, b = front_of(case, minimize=A, maximize=B, vary={X: (0, 1)}).values.T[::-1]
    assert (a.min(), a.max(), a.size) == (0.4, 1, 7)
    assert b[:-1] == pytest.approx(a[:-1], abs=0.01)


def test_counts_are_whole_and_limits_hold_on_the_front():
    def results(p):
        return {"a": p.count * p.x, "b": p.count + 10 * p.x, "c": p.x}

    vary = {"formula.count": (1, 9), X: (0.1, 1)}
    front = front_of(
        formula_case(results, 3, x=0.3), maximize=A, minimize=B, vary=vary, subject_to=f"{C}<=0.6"
    )
    counts, x = front.numbers.T
    assert counts.tolist() == counts.round().tolist()
    assert x.max() == pytest.approx(0.6, rel=2e-3)
    assert (counts.max(), counts.min()) == (9, 1)


def test_objectives_that_agree_give_one_design_and_a_note():
    case = formula_case(lambda p: {"a": p.x, "b": 2 * p.x + 1}, x=0.5)
    results = heliant.pareto(case, maximize=[A, B], vary={X: (0, 1)})
    assert (results["pareto.points"], results[f"pareto.1.{B}"]) == (1, pytest.approx(3))
    assert "do not conflict" in " ".join(results.warnings)


def test_a_limit_that_no_design_meets_is_an_error():
    with pytest.raises(heliant.SolveError, match="No design was found that meets"):
        front_of(concave(), minimize=[A, B], vary={X: (0, 1)}, subject_to=f"{A}>=2")


@pytest.mark.parametrize("goals", [{"minimize": A}, {"minimize": [A, B], "maximize": A}, {}])
def test_it_needs_two_or_three_different_objectives(goals):
    with pytest.raises(heliant.CaseError, match="two or three different"):
        front_of(concave(), vary={X: (0, 1)}, **goals)


def test_each_design_is_saved_as_a_case_and_the_search_resumes(tmp_path, monkeypatch):
    case, goal = concave(), {"minimize": [A, B], "vary": {X: (0, 1), Y: (0, 1)}, "out": tmp_path}
    results = heliant.pareto(case, points=4, report=False, **goal)
    assert heliant.run(tmp_path / "pareto-03.toml")[B] == pytest.approx(results[f"pareto.3.{B}"])
    assert "pareto" not in tomllib.loads((tmp_path / "pareto-03.toml").read_text())
    assert (tmp_path / "pareto.csv").read_text().startswith(f"design,{A},{B},{X},{Y}\n1,0,")
    assert heliant.load(tmp_path).to_xarray("pareto_front")["values"].sel(objectives=B)[0] > 0.99

    monkeypatch.setattr(DesignProblem, "__call__", lambda *given: pytest.fail("solved again"))
    heliant.pareto(case, points=2, **goal)
    assert sorted(file.name for file in tmp_path.glob("*.toml")) == [
        "pareto-01.toml",
        "pareto-02.toml",
    ]
    assert "The trade-off" in (tmp_path / "report.html").read_text("utf-8")


def shortfall(front, scanned):
    """The most by which a scanned design beats one on the front in every objective.

    Both are [design, objective], with more better. It is a share of each objective's range.
    """
    gains = (scanned[:, None] - front) / np.ptp(front, axis=0)
    return gains.min(axis=2).max()


@pytest.mark.slow
def test_the_front_of_a_sinks_mass_and_temperature_agrees_with_a_brute_force_scan():
    case, keys = on_sink("plate_fins"), ["thermal.sink.mass_kg", "thermal.cell_mean_c"]
    vary = {"thermal.sink.fin_height_mm": (10, 60), "thermal.sink.thickness_mm": (1, 6)}
    front = front_of(case, minimize=keys, vary=vary, points=5).values
    grid = itertools.product(*(np.linspace(*ends, 6) for ends in vary.values()))
    runs = [heliant.run(case, dict(zip(vary, point, strict=True))) for point in grid]
    scanned = np.array([[run[key] for key in keys] for run in runs])
    assert len(front) == 5
    assert shortfall(-front, -scanned) < 0.005
    assert front.min(axis=0) == pytest.approx(scanned.min(axis=0), rel=0.005)


@pytest.mark.slow
def test_the_front_of_concentration_and_acceptance_agrees_with_a_brute_force_scan():
    """A bare lens. A wider cell accepts more, and each width has a best height of the lens."""
    lens, sides = "optics.elements.lens.z_mm", ("cell.width_mm", "cell.length_mm")
    keys = {"optics.rays": 2**16, "optics.map_bins": [4, 4], "acceptance.points": 9}
    keys |= {lens: 197.0} | dict.fromkeys(sides, 6.0)
    objectives = "optics.geometric_concentration", "acceptance.half_angle_deg"
    vary = {"+".join(sides): (4, 9), lens: (190, 210)}
    front = front_of(BARE, set=keys, maximize=objectives, vary=vary, points=3)
    model = heliant.check(BARE, keys)

    def half_angle(width, height):
        def efficiencies(degrees):
            numbers = dict.fromkeys(sides, width) | {lens: height, "sun.off_axis_deg.0": degrees}
            results = model.with_numbers(numbers).run().under("optics.subcells")
            return np.array([results[f"{name}.efficiency"] for name in ("top", "middle", "bottom")])

        best = efficiencies(0.0)
        return brentq(lambda degrees: min(efficiencies(degrees) / best) - 0.9, 0, 2, xtol=2e-3)

    assert front.numbers[:, 0] == pytest.approx([4, 5.7, 9], abs=0.2)
    for (_, found), (width, _) in zip(front.values, front.numbers, strict=True):
        scanned = max(half_angle(width, height) for height in np.arange(199.5, 203, 0.5))
        assert found == pytest.approx(scanned, abs=0.02 * np.ptp(front.values[:, 1]))
