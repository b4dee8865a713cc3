"""Each effect in a cell, against a closed form or against ngspice."""

import shutil

import numpy as np
import pytest
from scipy.optimize import brentq

import heliant
from peers import ngspice_cell
from scenes import NETWORK, THERMAL_VOLTAGE, UNIFORM, lumped

pytestmark = pytest.mark.slow

SMALL = {"cell.mesh": [24, 8], "cell.iv_points": 33, "cell.estimate_error": False}
TOP, MIDDLE, BOTTOM = (f"cell.subcells.{name}" for name in ("top", "middle", "bottom"))
PEAKED = {"resistance_ohm_cm2": 1e-3, "peak_current_a_cm2": 20.0, "forward_voltage_v": 0.9}
needs_ngspice = pytest.mark.skipif(
    shutil.which("ngspice") is None, reason="ngspice is not installed"
)


def test_each_diode_has_the_ideality_that_it_is_given():
    for keys in (
        {"j01_a_cm2": 1e-12, "ideality_1": 1.4},
        {"j01_a_cm2": 1e-40, "j02_a_cm2": 1e-12, "ideality_2": 1.4},
    ):
        assert lumped(keys, light=[1.0])["cell.voc_v"] == pytest.approx(
            1.4 * THERMAL_VOLTAGE * np.log(1e12), abs=1e-6
        )


@pytest.mark.parametrize(
    ("outline", "kind"),
    [
        ("rectangle", "lumped"),
        ("round", "lumped"),
        ("rectangle", "distributed"),
        ("round", "distributed"),
    ],
)
def test_the_perimeter_leaks_in_proportion_to_its_length(outline, kind):
    edge = {
        "name": "only",
        "j01_a_cm2": 1e-40,
        "perimeter_current_a_cm": 1e-12,
        "sheet_resistance_ohm_sq": 1,
    }
    settings = SMALL | {"cell.subcells": [edge], "cell.outline": outline, "cell.type": kind}
    settings |= {"flux": {"mean_photocurrent_a_cm2": {"only": 1e-3}}}
    results = (
        heliant.run(NETWORK, settings)
        if kind == "distributed"
        else heliant.run(
            NETWORK, {k: v for k, v in settings.items() if k != "cell.mesh"}, ["cell.grid"]
        )
    )
    perimeter, area = (2.0, 0.25) if outline == "rectangle" else (np.pi / 2, np.pi / 16)
    isc = 1e-3 * area * (1 - 8 / 125 if kind == "distributed" else 1)
    assert results["cell.isc_a"] == pytest.approx(isc, rel=1e-3)
    assert results["cell.voc_v"] == pytest.approx(
        2 * THERMAL_VOLTAGE * np.log(isc / (1e-12 * perimeter)), abs=1e-4
    )


def test_a_dark_subcell_passes_the_current_once_it_breaks_down():
    dark = {
        "j01_a_cm2": 1e-19,
        "breakdown": {"voltage_v": 0.5, "current_a_cm2": 1e-3, "ideality": 1.5},
    }
    results = lumped({"j01_a_cm2": 1e-26}, dark, light=[5.0, 0.0])

    def voltage(j):
        return THERMAL_VOLTAGE * (np.log((5 - j) / 1e-26) - 1.5 * np.log(j / 1e-3)) - 0.5

    j = np.linspace(4, 4.99, 10_000)
    assert results["cell.pmp_w"] == pytest.approx((j * voltage(j)).max(), rel=1e-5)


def test_a_local_shunt_draws_its_current_where_it_lies():
    weak = {"mean_photocurrent_a_cm2": {"only": 0.03}}
    cell = SMALL | {
        "flux": weak,
        "cell.subcells": [{"name": "only", "j01_a_cm2": 1e-19, "sheet_resistance_ohm_sq": 1}],
    }
    shunted = cell | {
        "cell.shunts": [{"subcell": "only", "x_mm": 1.5, "y_mm": -1.0, "resistance_ohm": 500}]
    }
    curve = heliant.run(NETWORK, shunted).records["cell_curve"]
    assert (curve.current[0] - curve.current[10]) / curve.voltage[10] == pytest.approx(
        1 / 500, rel=2e-3
    )
    maps = heliant.characterize(
        NETWORK, shunted | {"flux.mean_irradiance_w_cm2": 0.1, "characterization.suns": [1]}
    ).records["cell_maps"]
    i, j = np.unravel_index(maps.current[0].argmin(), maps.current[0].shape)
    assert maps.x_edges[i] < 1.5e-3 < maps.x_edges[i + 1]
    assert maps.y_edges[j] < -1e-3 < maps.y_edges[j + 1]


def test_a_tunnel_junction_is_its_resistance_until_a_spot_passes_its_peak():
    def curve(flux, **tunnel):
        light = {"flux": flux} if flux else {}
        return heliant.run(NETWORK, SMALL | light | {f"{TOP}.tunnel_junction": tunnel})

    even, plain = curve(UNIFORM, **PEAKED), curve(UNIFORM, resistance_ohm_cm2=1e-3)
    assert even["cell.pmp_w"] == pytest.approx(plain["cell.pmp_w"], rel=1e-3)
    assert even["cell.ohmic_w.tunnel_junctions"] == pytest.approx(
        1e-3 * even["cell.imp_a"] ** 2 / 0.25, rel=0.25
    )
    spot = curve(None, **PEAKED | {"peak_current_a_cm2": 12.0})
    iv = spot.records["cell_curve"]
    assert np.diff(iv.current).max() > 0.05 * iv.current[0]  # the dip
    assert spot["cell.pmp_w"] >= (iv.voltage * iv.current).max() * (1 - 1e-6)
    assert abs(spot["cell.remainder"]) < 1e-5


def test_a_lumped_tunnel_junction_holds_the_current_to_its_peak():
    results = lumped(
        {"j01_a_cm2": 1e-19, "tunnel_junction": PEAKED | {"forward_voltage_v": 3.0}}, light=[30.0]
    )
    drop = np.linspace(0.01, 0.054, 5000)
    j = drop / 1e-3 * np.exp(-drop / (np.e * 0.02)) - 2 * np.expm1(
        -((drop / (3 * np.e * 0.02)) ** 4)
    )
    power = j * (THERMAL_VOLTAGE * np.log((30 - j) / 1e-19) - drop)
    assert results["cell.pmp_w"] == pytest.approx(power.max(), rel=1e-5)


def test_a_busbar_fed_at_its_end_loses_four_times_what_it_does_from_its_middle():
    for terminal, share in (-2.5, 1 / 3), (0.0, 1 / 12):
        busbar = {
            "width_mm": 0.5,
            "resistance_ohm_cm": 0.02,
            "terminals_mm": [terminal],
            "lead_resistance_ohm": 1e-3,
        }
        weak = {"mean_photocurrent_a_cm2": dict.fromkeys(["top", "middle", "bottom"], 0.05)}
        grid = {"cell.grid.busbars": 1, "cell.grid.busbar": busbar, "cell.mesh": [120, 4]}
        results = heliant.run(NETWORK, {"flux": weak, "cell.iv_points": 3} | grid)
        assert results["cell.subcells.top.photocurrent_a"] == pytest.approx(
            0.05 * 0.25 * 0.9 * (1 - 8 / 125)
        )
        assert results["cell.ohmic_w.busbars"] / results["cell.imp_a"] ** 2 == pytest.approx(
            0.01 * share + 1e-3, rel=0.03
        )


EVERYTHING = {
    f"{TOP}.luminescent_coupling": 0.3,
    f"{MIDDLE}.luminescent_coupling": 0.5,
    f"{MIDDLE}.perimeter_current_a_cm": 1e-11,
    f"{MIDDLE}.ideality_1": 1.1,
    f"{MIDDLE}.breakdown": {"voltage_v": 1.0},
    f"{BOTTOM}.breakdown": {"voltage_v": 0.3},
    "flux.mean_photocurrent_a_cm2.bottom": 3.0,
    "conditions.cell_temperature_offsets_k": [0, 40],
    "cell.shunts": [{"subcell": "top", "x_mm": 1, "y_mm": 0.5, "resistance_ohm": 100}],
    "cell.grid.busbar": {"width_mm": 0.2, "resistance_ohm_cm": 0.01, "terminals_mm": [-1, 2]},
}


@needs_ngspice
@pytest.mark.parametrize(
    "settings",
    [
        {},
        EVERYTHING,
        {f"{TOP}.tunnel_junction": PEAKED, f"{TOP}.luminescent_coupling": 0.3, "flux": UNIFORM},
        {"cell.grid.type": "inverted_square", "cell.outline": "round", "cell.mesh": [12, 6]},
    ],
    ids=["plain", "coupling, breakdown and the rest", "tunnel junction", "round"],
)
def test_ngspice_runs_the_exported_netlist_to_the_same_curve(tmp_path, settings):
    unset = ["cell.grid.busbars"]
    curve = heliant.run(NETWORK, SMALL | settings, unset).records["cell_curve"]
    (netlist,) = heliant.export(NETWORK, SMALL | settings, unset, spice=tmp_path / "cell.cir")
    voltage, current = ngspice_cell.sweep(netlist)
    np.testing.assert_allclose(voltage, curve.voltage, atol=2e-6)
    power = curve.voltage * curve.current
    np.testing.assert_allclose(voltage * current, power, atol=5e-4 * power.max())


def test_radiative_efficiency_sets_voc_below_the_detailed_balance_limit():
    energy = np.linspace(1.4, 2.4, 20001)
    flux = (
        2
        * np.pi
        / (4.135667696e-15**3 * 299792458**2)
        * energy**2
        * np.exp(-energy / THERMAL_VOLTAGE)
    )
    emitted = 1.602176634e-19 * np.trapezoid(flux, energy) * 1e-4
    voc = brentq(lambda v: emitted * np.expm1(v / THERMAL_VOLTAGE) / 0.01 - 0.03, 0, 1.4)
    assert lumped({"band_gap_ev": 1.4, "radiative_efficiency": 0.01}, light=[0.03])[
        "cell.voc_v"
    ] == pytest.approx(voc, abs=1e-5)
