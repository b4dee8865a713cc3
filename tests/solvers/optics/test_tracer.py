"""A whole trace conserves energy, has honest error bars, and is not compiled twice."""

import numpy as np
import pytest

import heliant
from scenes import PYRAMID

FEW = {"optics.rays": 100_000, "sun.off_axis_deg": [1.2, 0.0]}


@pytest.fixture(scope="module")
def results():
    return heliant.run(PYRAMID, FEW)


def test_the_loss_budget_sums_to_one(results):
    losses = {k: v for k, v in results.under("optics.losses").items() if not k.endswith("_error")}
    assert results["optics.efficiency"] + sum(losses.values()) == pytest.approx(1, abs=1e-12)
    assert losses["leaked"] < 1e-4


def test_maps_integrate_to_the_totals(results):
    maps, area = results.records["flux_maps"], 16e-6
    assert maps.irradiance.mean() * area == pytest.approx(results["optics.absorbed_w"])
    assert maps.photocurrent[1].mean() * area == pytest.approx(
        results["optics.subcells.middle.photocurrent_a"]
    )
    assert (maps.subcell_irradiance.sum(axis=0) <= maps.irradiance * (1 + 1e-9)).all()


def test_the_standard_errors_match_the_scatter_between_seeds():
    runs = [heliant.run(PYRAMID, FEW | {"optics.seed": seed}) for seed in range(30)]
    for key in "efficiency", "subcells.top.photocurrent_a", "subcells.bottom.rms_radius_mm":
        values, errors = np.array([[r[f"optics.{key}"], r[f"optics.{key}_error"]] for r in runs]).T
        assert 0.65 < values.std(ddof=1) / errors.mean() < 1.4, key


def test_a_new_cell_temperature_or_dni_changes_no_traced_map(results):
    hot = heliant.run(PYRAMID, FEW | {"conditions": {"cell_temperature_c": 80, "dni_w_m2": 500}})
    np.testing.assert_array_equal(
        *(r.records["spectral_maps"].concentration for r in (hot, results))
    )
    key = "optics.subcells.top.photocurrent_a"
    assert 1.02 < 2 * hot[key] / results[key] < 1.06


def test_a_new_design_needs_no_new_compilation(results):
    moved = heliant.run(
        PYRAMID, FEW | {"optics.elements.lens.z_mm": 225, "optics.elements.lens.pitch_mm": 0.45}
    )
    assert moved["seconds.compile"] == 0
    assert abs(moved["optics.efficiency"] - results["optics.efficiency"]) > 0.005
