import jax.numpy as jnp
import numpy as np
import pytest

import heliant
from formulas import formula_case
from heliant.results.labels import label_of
from scenes import STRING, WINDOW

A, X, Y, Z = (f"formula.{name}" for name in "axyz")
NORMAL = {X: {"sigma": 1}, Y: {"sigma": 1}}


def test_the_ranking_has_the_known_indices_of_ishigamis_function(tmp_path):
    case = formula_case(lambda p: {"a": np.sin(p.x) * (1 + 0.1 * p.z**4) + 7 * np.sin(p.y) ** 2})
    tolerances = {key: {"within": np.pi} for key in (X, Y, Z)}
    results = heliant.sweep(
        case, tolerances=tolerances, samples=128, sampling="sobol", out=tmp_path
    )
    of_x, of_y, joint = (1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    whole, (ranking,) = of_x + of_y + joint, results.rankings
    assert list(ranking.total) == [X, Y, Z]
    totals = np.array([of_x + joint, of_y, joint]) / whole
    assert list(ranking.total.values()) == pytest.approx(totals, abs=0.005)
    assert ranking.first_order == pytest.approx({X: of_x / whole, Y: of_y / whole, Z: 0}, abs=0.005)
    assert results.summary[f"variance_share.{A}.{Y}"] == ranking.total[Y]
    assert heliant.merge(tmp_path, report=False).rankings == results.rankings
    assert not results.warnings


def test_each_design_has_its_own_ranking_and_yield(tmp_path):
    case = formula_case(lambda p: {"a": p.z * p.x + p.y})
    options = {"tolerances": NORMAL, "samples": 16, "good": f"{A}<=100", "report": False}
    results = heliant.sweep(case, vary={Z: [0, 3]}, out=tmp_path, **options)
    shares = {each.design: each.total[X] for each in results.rankings}
    assert shares == pytest.approx({f"{Z} = 0": 0, f"{Z} = 3": 0.9}, abs=1e-6)
    assert "The good samples of each design" in results._repr_html_()


def test_a_ranking_that_explains_little_gets_a_warning(tmp_path):
    case = formula_case(lambda p: {"a": jnp.sin(40 * p.x * p.y)})
    results = heliant.sweep(case, tolerances=NORMAL, samples=32, out=tmp_path, report=False)
    assert "unexplained" in results.warnings[0]


def test_32_good_samples_do_not_prove_a_perfect_yield(tmp_path):
    """All 32 are good with a chance of 2.5 % if the yield is 0.025^(1/32)."""
    case = formula_case(lambda p: {"a": p.x})
    options = {"tolerances": {X: {"within": 1}}, "samples": 32, "good": f"{A}<=2", "report": False}
    results = heliant.sweep(case, out=tmp_path, **options)
    assert results.summary["good_share_low"] == pytest.approx(0.025 ** (1 / 32))
    assert results.summary["good_share_error"] > 0.01
    assert "89.1 to 100 %" in results._repr_html_()


def test_a_tilt_or_a_shift_that_the_case_leaves_out_is_zero(tmp_path):
    (name,) = (
        each["name"] for each in heliant.check(WINDOW).case.as_tables()["optics"]["elements"]
    )
    paths = [f"optics.elements.{name}.{key}" for key in ("tilt_deg.1", "shift_mm.2", "spin_deg")]
    element = heliant.check(WINDOW, {paths[0]: 0.02}).case.sections["optics"].elements[0]
    assert element.tilt_deg == (0, 0.02)
    options = {"samples": 64, "sampling": "sobol", "out": tmp_path, "dry_run": True}
    few = {"optics.rays": 1}
    plan = heliant.sweep(WINDOW, few, tolerances={p: {"within": 0.02} for p in paths}, **options)
    assert not plan.errors
    assert np.mean([list(plan.points[n].values()) for n in range(64)], 0) == pytest.approx(
        0, abs=2e-4
    )
    with pytest.raises(heliant.CaseError, match="no error in per cent"):
        heliant.sweep(WINDOW, tolerances={paths[0]: {"sigma": 1, "percent": True}}, **options)


def test_a_sweep_keeps_each_points_curves(tmp_path):
    key = "conditions.cell_temperature_c"
    vary = {key: [25, 75, -300]}
    results = heliant.sweep(STRING, vary=vary, workers=0, out=tmp_path)
    curves = heliant.load_sweep(tmp_path).curves("module_curve")
    assert curves.x[1] == pytest.approx(heliant.run(STRING, {key: 75}).curve.voltage, rel=1e-6)
    assert np.isnan(curves.y[2]).all()
    dataset = results.to_xarray()
    assert dataset["module_curve.x"].sel({key: 25}).max() == pytest.approx(
        results["module.voc_v"][0]
    )
    assert "I-V curve, at each point" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("optics.elements.lens.tilt_deg.0", "Lens tilt, x (°)"),
        ("thermal.sink.fin_height_mm", "Sink fin height (mm)"),
        ("conditions.dni_w_m2", "DNI (W/m²)"),
        ("parameters.cell_mm", "Cell (mm)"),
        ("module.pmp_w", "Module maximum power (W)"),
        ("cell.width_mm+cell.length_mm", "Cell width and cell length (mm)"),
    ],
)
def test_axes_are_labelled_in_words(key, label):
    assert label_of(key) == label
