"""Against the published examples, as recomputed from their own equations."""

import jax.numpy as jnp
import numpy as np
import pytest

import heliant
from heliant.core.case import Case
from heliant.core.records import ModuleMakeup, Parasitics, Records
from heliant.core.yearly import EnergyYield
from heliant.materials.absorber import Absorber
from heliant.solvers.finance.projects import PreTax
from heliant.solvers.finance.stage import FinanceStage
from scenes import CASES

LATER = {"investment_per_kwp": 800, "price_per_kwh": 0.05, "loan.rate": 0.04}
LATER |= {"equity_return": 0.08, "reinvestment_rate": 0.05}
WACC = {2013: 0.0648755, 2020: 0.0447633}


def appraised(year=2013, **keys):
    keys = (LATER if year == 2020 else {}) | keys
    return heliant.run(CASES / "finance.toml", {f"finance.{k}": x for k, x in keys.items()})


@pytest.mark.parametrize(
    ("key", "early", "late", "digits"),
    [
        ("wacc", *WACC.values(), 1e-7),
        ("irr", 0.072336, 0.084549, 1e-6),
        ("net_irr", 0.00746, 0.03979, 1e-5),
        ("npv_per_kwp", 150.52, 445.36, 0.01),
        ("benefit_cost_ratio", 1.0781, 1.5022, 1e-4),
        ("profitability_index", 0.0836, 0.5567, 1e-4),
        ("mnpv_per_kwp", 330.95, 556.37, 0.01),
        ("rnpv_per_kwp", 157.25, 476.97, 0.01),
        ("payback_years", 24.95, 15.66, 0.01),
        ("mirr", 0.07088, 0.06331, 1e-5),
        ("annual_value_per_kwp", 11.51, 27.27, 0.01),
        ("lcoe_per_kwh", 0.08631, 0.03198, 1e-5),
    ],
)
def test_both_after_tax_projects(key, early, late, digits):
    values = [appraised(year)[f"finance.{key}"] for year in WACC]
    assert values == pytest.approx([early, late], abs=digits)


@pytest.mark.parametrize(
    ("year", "name", "irr", "ratio"),
    [
        (2013, "investment", (13.2, 4.1), (1.80, 0.77)),
        (2013, "om_fraction", (8.04, 6.4), (1.18, 0.99)),
        (2013, "degradation", (7.5, 7.0), (1.105, 1.052)),
        (2013, "tax_rate", (8.0, 6.4), (1.10, 1.05)),
        (2013, "yield", (2.5, 10.9), (0.65, 1.51)),
        (2013, "discount_rate", (7.23, 7.23), (1.425, 0.839)),
        (2020, "investment", (14.8, 5.1), (2.50, 1.07)),
        (2020, "yield", (3.55, 12.4), (0.90, 2.10)),  # printed as 3.6
        (2020, "discount_rate", (8.45, 8.45), (1.84, 1.24)),
    ],
)
def test_the_sensitivity_tables(year, name, irr, ratio):
    fixed = {"discount_rate": WACC[year]} if name == "discount_rate" else {}
    table = appraised(year, sensitivity=0.4, **fixed).under(f"finance.sensitivity.{name}")
    assert (100 * table["low.irr"], 100 * table["high.irr"]) == pytest.approx(irr, abs=0.051)
    ratios = table["low.benefit_cost_ratio"], table["high.benefit_cost_ratio"]
    assert ratios == pytest.approx(ratio, abs=0.0051)


def test_a_longer_life():
    assert appraised(lifetime_years=42)["finance.irr"] == pytest.approx(0.081, abs=5e-4)


@pytest.mark.parametrize(("cost", "dni", "lcoe"), [(2440, 2406, 0.13607), (1210, 1400, 0.13484)])
def test_the_cost_before_tax_at_las_vegas(cost, dni, lcoe):
    project = {"investment_per_kwp": cost, "yield_kwh_per_kwp": 0.8 * dni, "discount_rate": 0.07}
    outlays = [{"year": 13, "per_kwp": 160}, {"year": 25, "per_kwp": 18.25 / 0.3}]
    case = {"chain": ["finance"], "finance": project | {"om_per_kwp": 33.25, "outlays": outlays}}
    results = heliant.run(case)
    assert results["finance.lcoe_per_kwh"] == pytest.approx(lcoe, abs=1e-5)
    assert "finance.irr" not in results.summary  # nothing is sold


@pytest.mark.parametrize(("cost", "npv"), [(1890, -188.87), (2440, -371.71), (3120, -508.64)])
def test_a_thousand_dollars_at_las_vegas(cost, npv):
    """The mean price is calibrated to the first, as the hourly DNI was not published."""
    project = {"investment_per_kwp": cost, "yield_kwh_per_kwp": 0.8 * 2406, "discount_rate": 0.07}
    project |= {"price_per_kwh": 0.090111, "price_escalation": 0.004, "om_per_kwp": 33.25}
    outlays = [{"year": 13, "per_kwp": 160}, {"year": 25, "per_kwp": 18.25 / 0.3}]
    results = heliant.run({"chain": ["finance"], "finance": project | {"outlays": outlays}})
    assert 1000 * results["finance.profitability_index"] == pytest.approx(npv, abs=0.03)


@pytest.mark.parametrize(("gigawatts", "cost"), [(5.12, 1135), (4.65, 1167), (26.5, 709)])
def test_the_learning_curve(gigawatts, cost):
    curve = {"rate": 0.18, "from_mw": 3020, "to_mw": 1000 * gigawatts}
    investment = appraised(investment_per_kwp=1320, learning=curve)["finance.investment_per_kwp"]
    assert investment == pytest.approx(cost, abs=0.6)


def test_tariffs_and_demand_charges_price_their_own_hours():
    peak = {"months": [6, 7, 8, 9], "hours": [13, 19], "price_per_kwh": 0.3}
    project = {"investment_per_kwp": 1, "yield_kwh_per_kwp": 1, "discount_rate": 0.0}
    model = heliant.check({"chain": ["finance"], "finance": project | {"lifetime_years": 1}})
    priced = type(model.case.sections["finance"]).model_validate(
        project
        | {"lifetime_years": 1, "degradation": 0.0, "price_per_kwh": 0.05, "tariffs": [peak]}
        | {"demand_charges": [{"hours": [22, 2], "per_kw_month": 6.0}]}
    )
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    steady = EnergyYield(jnp.outer(days, np.full(24, 0.5 * 3600)), 1.0, 1.0, 365.0)
    cell = heliant.check(CASES / "fresnel-bare.toml").case.sections["cell"]
    case = model.case.replace(sections={"finance": priced, "cell": cell})
    outcome = FinanceStage.solve(model.chain.stages["finance"], case, Records({}).adding(steady))
    income = 0.5 * (8760 * 0.05 + 122 * 6 * 0.25 + 12 * 6)
    assert outcome.summary["npv_per_kwp"] == pytest.approx(income - 1)


def with_module_costs(costs, *records, aperture=1.0):
    """The added investment and the warnings, for 1 kW from three arrays of four 5 mm cells."""
    cell = {"width_mm": 5, "length_mm": 5, "array": {"cells": [2, 2], "gap_mm": 5}}
    project = {"investment_per_kwp": 100, "discount_rate": 0.05, "module_costs": costs}
    sections = {
        "cell": Absorber.model_validate(cell | {"subcells": [{"name": "only"}]}),
        "finance": PreTax.model_validate(project),
    }
    case = Case("", "", ("year", "finance"), sections)
    energy = EnergyYield(jnp.full((12, 24), 1e7), 1000.0, aperture, 365.0)
    given = Records({}).adding(energy, ModuleMakeup(1000.0, 30.0, 0.0, 3, 1), *records)
    outcome = FinanceStage(case).solve(case, given)
    warnings = [text for text, applies in outcome.warnings.items() if applies]
    return outcome.summary["investment_per_kwp"] - 100, warnings


def test_the_gaps_of_an_array_cost_nothing():
    assert with_module_costs({"cell_per_cm2": 4}) == (pytest.approx(3 * 4), [])


def test_a_price_with_no_known_mass_or_area_is_named():
    assert with_module_costs({"sink_per_kg": 2}, Parasitics(0.0, 0.5)) == (pytest.approx(3), [])
    for records in (), (Parasitics(0.0, 0.0),):
        (warning,) = with_module_costs({"sink_per_kg": 2}, *records)[1]
        assert "sink_per_kg" in warning
    (warning,) = with_module_costs({"aperture_per_m2": 90}, aperture=0.0)[1]
    assert "aperture_per_m2" in warning


def test_an_investment_that_is_never_written_off_is_named():
    short = {"finance.lifetime_years": 15, "finance.loan.years": 10}
    (warning,) = heliant.check(CASES / "finance.toml", short).warnings
    assert "25% of the investment is never written off" in warning
    in_time = short | {"finance.depreciation_years": 15}
    assert not heliant.check(CASES / "finance.toml", in_time).warnings


def test_a_project_that_never_pays_says_so():
    results = appraised(price_per_kwh=0.05)
    assert "finance.payback_years" not in results.summary
    assert "does not pay back" in results.warnings[0]


def test_the_rate_of_return_has_a_derivative():
    key = "finance.price_per_kwh"
    slope = heliant.grad(CASES / "finance.toml", of="finance.irr", wrt=key)[f"gradient.{key}"]
    low, high = (appraised(price_per_kwh=price)["finance.irr"] for price in (0.0999, 0.1001))
    assert slope == pytest.approx((high - low) / 2e-4, rel=1e-4)
