"""Receivers that differ, arrays of cells, and the reduced models of both."""

import numpy as np
import pytest

import heliant
from heliant.solvers.cell import arrays
from scenes import BARE, NETWORK, STRING

pytestmark = pytest.mark.slow
DIODE = {"saturation_current_a": 1e-6, "ideality": 1.1}
COARSE = {
    "cell.mesh": [18, 6],
    "cell.iv_points": 17,
    "optics.rays": 200_000,
    "optics.map_bins": [12, 12],
}
SCATTER = {"temperature_k": 5, "photocurrent": 0.02, "saturation_current": 0.3, "resistance": 0.15}


def test_a_receiver_that_differs_is_the_case_that_says_so():
    override = {
        "index": 0,
        "misalignment_deg": [0.5, -0.2],
        "shadow": {"depth": 0.3, "from_deg": 90},
    }
    one = COARSE | {"module.series": 1}
    differing = heliant.run(
        "hcpv-module-cstc", one | {"module.receivers": [override | {"temperature_offset_k": 30}]}
    )
    sun = {
        "sun.off_axis_deg": [0.5, -0.2],
        "sun.shadow": override["shadow"],
        "conditions.cell_temperature_c": 55,
    }
    assert differing["module.pmp_w"] == pytest.approx(
        heliant.run("hcpv-module-cstc", one | sun)["module.pmp_w"], rel=1e-6
    )
    assert abs(differing["power.remainder"]) < 1e-6


def test_a_shadow_takes_its_share_of_the_aperture_from_its_side():
    results = heliant.run(
        BARE, {"sun.shadow": {"depth": 0.25, "from_deg": 180}, "optics.elements": []}
    )
    assert results["optics.losses.shadow"] == pytest.approx(0.25, abs=1e-4)
    across = results.records["flux_maps"].irradiance.mean(axis=1)
    assert across[:12].max() < 1 < 900 < across[12:].min()


@pytest.mark.longest
def test_the_reduced_model_matches_solving_every_receiver(monkeypatch):
    shadows = [
        {"index": i, "shadow": {"depth": d, "from_deg": 270}}
        for i, d in enumerate([0.04, 0.1, 0.5, 1.0])
    ]
    module = {"series": 30, "parallel": 2, "bypass_diode": DIODE, "receivers": shadows}
    settings = COARSE | {
        "thermal.refinement": 0.3,
        "module": module | {"scatter": SCATTER | {"misalignment_deg": 0.2}},
    }
    full = heliant.run("hcpv-module", settings | {"module.most_solves": 60})
    reduced = heliant.run("hcpv-module", settings | {"module.most_solves": 28})
    assert reduced["module.pmp_w"] == pytest.approx(full["module.pmp_w"], rel=3e-3)
    assert reduced["module.receivers_error"] > 0, "it was not refined"
    assert reduced["module.voc_v"] == pytest.approx(full["module.voc_v"], rel=3e-3)
    assert full["module.pmp_w"] < 0.93 * 60 * full["cell.pmp_w"]


@pytest.mark.longest
def test_a_thousand_receivers_take_a_few_solves(monkeypatch):
    solves, solve = [], arrays.characteristics
    monkeypatch.setattr(arrays, "characteristics", lambda *given: solves.append(1) or solve(*given))
    module = {"series": 250, "parallel": 4, "bypass_diode": DIODE, "scatter": SCATTER}
    reduced = heliant.run(STRING, {"module": module, "cell.iv_points": 9})
    assert len(solves) <= 9 + 3, "for the model, and for its check"
    assert 0 < reduced["module.receivers_error"] < 0.01
    assert abs(reduced["module.remainder"]) < 2e-4
    fewer = {"module": module | {"series": 50}, "cell.iv_points": 9}
    reduced, full = (
        heliant.run(STRING, fewer | {"module.most_solves": most}) for most in (40, 200)
    )
    assert reduced["module.pmp_w"] == pytest.approx(full["module.pmp_w"], rel=3e-3)


def test_wires_and_leads_are_series_resistance():
    wired = heliant.run(
        STRING,
        {
            "module": {
                "series": 4,
                "parallel": 2,
                "wiring_resistance_ohm": 0.01,
                "lead_resistance_ohm": 0.03,
            }
        },
    )
    inside = heliant.run(
        STRING,
        {"module": {}, "cell.subcells.bottom.series_resistance_ohm_cm2": 0.01 + 0.01 + 0.03 / 2},
    )
    assert wired["module.pmp_w"] == pytest.approx(8 * inside["cell.pmp_w"], rel=1e-5)
    current = wired["module.imp_a"]
    assert wired["power.out_w.module.wiring"] == pytest.approx((0.02 + 0.03) * current**2, rel=1e-6)


def test_one_diode_bypasses_its_whole_run_and_takes_the_heat():
    module = {
        "series": 6,
        "bypass_diode": DIODE | {"cells": 2},
        "shaded_fractions": [0, 0, 0, 1, 0, 0],
    }
    results = heliant.run(STRING, {"module": module})
    current = results["module.imp_a"]
    diode = current * 1.1 * 0.025693 * np.log(current / 1e-6)
    assert results["module.hottest_diode_w"] == pytest.approx(diode, rel=1e-3)
    assert results["power.out_w.module.bypass_diodes"] == pytest.approx(diode, rel=1e-3)
    assert results["module.pmp_w"] == pytest.approx(4 * results["cell.pmp_w"] - diode, rel=1e-3)


def test_a_shaded_cell_with_no_diode_heats_at_its_breakdown_voltage():
    cell = [
        {"name": "only", "j01_a_cm2": 1e-19, "breakdown": {"voltage_v": 3.0, "current_a_cm2": 5.0}}
    ]
    settings = {"cell.subcells": cell, "flux.mean_photocurrent_a_cm2": {"only": 5.0}}
    results = heliant.run(
        STRING, settings | {"module": {"series": 8, "shaded_fractions": [1] + [0] * 7}}
    )
    assert results["module.short_circuit.hottest_cell_w"] == pytest.approx(15, rel=2e-3)


def test_a_cell_that_breaks_down_softly_is_followed_to_the_strings_current():
    """5 A/cm² is 5000 times the current at 2 V, which takes 2 kT/q ln(5000) more."""
    cell = [{"name": "only", "j01_a_cm2": 1e-19, "breakdown": {"voltage_v": 2.0}}]
    settings = {"cell.subcells": cell, "flux.mean_photocurrent_a_cm2": {"only": 5.0}}
    results = heliant.run(
        STRING, settings | {"module": {"series": 8, "shaded_fractions": [1] + [0] * 7}}
    )
    expected = 2 + 2 * 0.025693 * np.log(5000)
    assert results["module.short_circuit.reverse_bias_v"] == pytest.approx(expected, rel=5e-3)


ARRAY = {"cell.mesh": [18, 6], "cell.iv_points": 17, "chain": ["flux", "cell", "module"]}


def test_a_row_of_cells_under_a_ramp_is_a_string_of_dimmed_ones():
    lumps = {
        "cell.array.cells": [1, 4],
        "flux.profile_y": [0.6, 1.0],
        "module": {"series": 4, "bypass_diode": DIODE},
    }
    dimmed = {"series": 4, "bypass_diode": DIODE, "shaded_fractions": [0.35, 0.25, 0.15, 0.05]}
    light = {
        "flux.mean_photocurrent_a_cm2": {"top": 7.3 / 0.8, "middle": 7.2 / 0.8, "bottom": 12.5}
    }
    row, string = heliant.run(STRING, lumps), heliant.run(STRING, light | {"module": dimmed})
    assert row["module.pmp_w"] == pytest.approx(string["module.pmp_w"], rel=1e-5)


def test_a_dense_array_needs_only_some_of_its_cells_solved():
    spot = {
        "flux.sigma_mm": {"top": 17, "middle": 18, "bottom": 20},
        "flux.profile_x": [0.8, 1.0],
        "flux.mean_irradiance_w_cm2": 50,
    }
    settings = ARRAY | spot | {"module": {"series": 6, "parallel": 6, "bypass_diode": DIODE}}
    full, reduced = (
        heliant.run(
            NETWORK,
            settings | {"cell.array": {"cells": [6, 6], "gap_mm": 0.5, "most_solves": most}},
        )
        for most in (36, 10)
    )
    for key in "module.pmp_w", "module.voc_v", "cell.array_pmp_w":
        assert reduced[key] == pytest.approx(full[key], rel=3e-3)
    assert full["module.pmp_w"] < 0.95 * full["cell.array_pmp_w"]
    assert abs(full["power.remainder"]) < 1e-4
