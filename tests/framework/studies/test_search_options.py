"""Several starts, objectives that are functions, and the stages that a search solves only once."""

import jax.numpy as jnp
import numpy as np
import pytest

import heliant
from formulas import formula_case
from heliant.solvers.thermal.stage import ThermalStage
from heliant.studies.study import study_of
from scenes import BARE, STACK

A, X = "formula.a", "formula.x"


def two_peaks():
    """A peak of about 1 at x = 2, where it starts, and one of 2 at x = 7."""
    return formula_case(
        lambda p: {"a": jnp.exp(-((p.x - 2) ** 2)) + 2 * jnp.exp(-((p.x - 7) ** 2))}, x=1.5
    )


def test_several_starts_find_the_higher_of_two_peaks():
    goal = {"maximize": A, "vary": {X: (0, 10)}}
    assert heliant.optimize(two_peaks(), **goal)[f"best.{X}"] == pytest.approx(2, abs=0.02)
    results = heliant.optimize(two_peaks(), starts=5, **goal)
    assert results[f"best.{X}"] == pytest.approx(7, abs=0.02)
    assert results.records["optimization"].end_values[0] == pytest.approx(1, abs=1e-3)
    assert "The starts" in results._repr_html_()


def test_a_second_objective_gets_a_warning(command, tmp_path):
    two_peaks()
    (tmp_path / "case.toml").write_text('chain = ["formula"]\nformula.x = 1.5')
    goal = "--maximize", "formula.b", "--maximize", A, "--vary", f"{X}=0:4", "--no-report"
    status, _, errors = command("optimize", "case.toml", *goal)
    assert status == 0
    assert f"Only the last --maximize, {A}, is used, and not formula.b" in errors


def test_the_objective_may_be_a_function_of_results_and_maps():
    """The stack's rise is in proportion to its heat, so the best heat follows from one solve."""
    case = heliant.check(STACK, {"thermal.refinement": 0.25}).case.as_tables()
    resistance = heliant.run(case)["thermal.resistance_k_w"]

    def merit(results):
        rise = results["cell_temperature.temperature"].mean() - 293.15
        return results["thermal.heat_w"] - 0.01 * rise**2

    results = heliant.optimize(case, maximize=merit, vary={"thermal.load.heat_w": (1, 60)})
    assert results["best.thermal.load.heat_w"] == pytest.approx(50 / resistance**2, rel=0.01)
    assert results.records["optimization"].objective == "merit"


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda r: r["formula.aa"], "Did you mean 'formula.a'"),
        (lambda r: np.exp(r[A]), "Use jax.numpy"),
        (lambda r: float(r[A]), "Use jax.numpy"),
        (lambda r: jnp.array([r[A], 1]), "returns one number"),
        (lambda r: sum(r.values()), "cannot loop"),
        (lambda r: 1.0, "returns one number"),
    ],
)
def test_a_function_that_cannot_serve_is_refused(objective, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.optimize(two_peaks(), maximize=objective, vary={X: (0, 4)})


def test_stages_before_the_first_varied_key_are_solved_once(monkeypatch):
    formula = formula_case(lambda p: {"a": -((p.x - 3) ** 2)}, x=1.0)
    monkeypatch.setattr(ThermalStage, "ignores", ("formula",))
    solves, solve = [], ThermalStage.solve
    monkeypatch.setattr(ThermalStage, "solve", lambda *given: solves.append(1) or solve(*given))
    keys = formula | {"chain": ["thermal", "formula"], "thermal.refinement": 0.25}
    results = heliant.optimize(STACK, keys, maximize=A, vary={X: (0, 10)})
    assert results[f"best.{X}"] == pytest.approx(3, abs=0.01)
    assert results["designs"] > len(solves) == 1


def test_a_held_stage_is_solved_again_if_another_key_changes():
    keys = {"thermal.refinement": 0.25}
    model = heliant.check(STACK, keys).varying_only([])
    heat = {"thermal.load.heat_w": 7.0}
    for other in model.with_numbers(heat), model.rebuilt_with(heat), model.with_keys(heat):
        assert other.run()["thermal.heat_w"] == pytest.approx(7)
    assert model.evaluate(heat)["thermal.heat_w"] == pytest.approx(7)


def test_a_search_climbs_a_ridge_on_which_two_limits_meet():
    """The least of two currents, as in a tandem cell. They match along y = 0.5 + 0.2 x²."""

    def results(p):
        mismatch = p.y - 0.5 - 0.2 * p.x**2
        return {"a": 1 + 0.3 * p.x + jnp.minimum(2 * mismatch, -3 * mismatch)}

    case, vary = formula_case(results, x=0.1, y=0.2), {X: (0, 1), "formula.y": (0, 1)}
    assert heliant.optimize(case, maximize=A, vary=vary)["value"] == pytest.approx(1.3, abs=2e-3)


@pytest.mark.slow
def test_the_acceptance_as_an_objective_takes_conditions_and_ignores_a_slide():
    """A shift of the lens slides the window, and to first order leaves its width alone."""
    angle, shift = "acceptance.half_angle_deg", "optics.elements.lens.shift_mm.0"
    keys = {"optics.rays": 2**16, "optics.map_bins": [4, 4], "acceptance.points": 9, shift: 0.0}
    model = heliant.check(BARE, keys | {"cell.width_mm": 6.0, "cell.length_mm": 6.0})
    study, wide = study_of(model, "acceptance"), {"cell.width_mm": 8.0}
    scans = [study.run(each, print) for each in (model, model.with_keys(wide))]
    window = study.follower(model, scans[0])(model, {shift: 0.0})
    slide = np.degrees(1 / 200)  # of each edge, for 1 mm
    assert abs(window.gradient({angle: 1.0})[shift].mean()) < 0.2 * slide

    over = [{"set": {}}, {"set": wide, "weight": 3}]
    search = study_of(model.with_keys({"optimize.over": over}), "optimize")
    (mean,) = search.criteria(model, scans[0], [(angle, 1)]).at(model)
    assert mean == pytest.approx((scans[0][angle] + 3 * scans[1][angle]) / 4, rel=0.01)
