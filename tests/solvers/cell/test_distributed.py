"""The distributed cell against textbook ohmic losses, its lumped limit and finer meshes."""

import numpy as np
import pytest

import heliant
from scenes import NETWORK, UNIFORM

QUICK = {"cell.iv_points": 3, "cell.estimate_error": False}


def run(**settings):
    return heliant.run(NETWORK, QUICK | {key.replace("__", "."): v for key, v in settings.items()})


@pytest.mark.parametrize("busbars", [1, 2])
def test_ohmic_losses_in_weak_light_are_the_textbook_ones(busbars):
    weak = {"mean_photocurrent_a_cm2": dict.fromkeys(["top", "middle", "bottom"], 0.05)}
    results = run(
        flux=weak, cell__mesh=[240, 20], cell__grid__fingers=10, cell__grid__busbars=busbars
    )
    current, gap, sides = results["cell.imp_a"], (0.05 - 8e-4) / 2, 2 * 10 * 0.5  # cm
    transfer = np.sqrt(1e-5 / 400)
    resistances = {
        "sheet": 400 * gap / 3 / sides,
        "contact": 400 * transfer / np.tanh(4e-4 / transfer) / sides,
        "fingers": 2.4e-6 / (8e-4 * 4e-4) * 0.5 / (3 * 10 * busbars**2),
    }
    losses = results.under("cell.ohmic_w")
    assert losses["fingers"] == pytest.approx(current**2 * resistances["fingers"], rel=0.01)
    emitter = current**2 * (resistances["sheet"] + resistances["contact"])
    assert losses["sheet"] + losses["contact"] == pytest.approx(emitter, rel=0.02)


def test_with_perfect_conductors_the_spot_does_not_matter():
    perfect = {
        f"cell.subcells.{name}.sheet_resistance_ohm_sq": 1e-5
        for name in ("top", "middle", "bottom")
    }
    perfect |= {
        f"cell.subcells.{name}.series_resistance_ohm_cm2": 0.0
        for name in ("top", "middle", "bottom")
    }
    grid = {"cell.grid.resistivity_ohm_cm": 1e-13, "cell.grid.contact_resistivity_ohm_cm2": 0.0}
    spot = heliant.run(NETWORK, QUICK | perfect | grid)
    shaded = {name: (1 - 8 / 125) * j for name, j in UNIFORM["mean_photocurrent_a_cm2"].items()}
    lumped = {"cell.type": "lumped", "flux": {"mean_photocurrent_a_cm2": shaded}}
    expected = heliant.run(NETWORK, QUICK | perfect | lumped, unset=["cell.grid"])
    assert spot["cell.pmp_w"] == pytest.approx(expected["cell.pmp_w"], rel=1e-5)


def test_power_converges_at_second_order_once_the_fingers_are_resolved():
    coarse, middle, fine = (
        run(flux=UNIFORM, cell__grid__fingers=20, cell__mesh=[40 * n, n])["cell.pmp_w"]
        for n in (4, 8, 16)
    )
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.3)


def test_grouping_the_fingers_agrees_with_resolving_them():
    grouped, resolved = run(), run(cell__mesh=[480, 32])
    for key in "cell.pmp_w", "cell.isc_a", "cell.voc_v":
        assert grouped[key] == pytest.approx(resolved[key], rel=5e-4)


def test_heat_is_the_light_less_the_power_and_follows_the_spot():
    results = run(flux__mean_irradiance_w_cm2=50.0)
    heat = results.records["cell_heat"].heat_flux
    assert heat.mean() * 25e-6 == pytest.approx(12.5 - results["cell.pmp_w"], rel=1e-8)
    assert heat[12, 12] > 10 * heat[0, 0]
