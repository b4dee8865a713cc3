"""The losses, maps and sweeps of a characterization agree with the solved cell."""

import json

import numpy as np
import pytest

import heliant
from heliant.core.maps import bin_areas
from scenes import NETWORK, THERMAL_VOLTAGE, UNIFORM

QUICK = {"cell.mesh": [24, 8], "cell.iv_points": 17, "flux.mean_irradiance_w_cm2": 50.0}
FEW = {"characterization.suns": [5, 500], "characterization.smr": [0.8, 1.0, 1.2]}


@pytest.fixture(scope="module")
def results():
    return heliant.characterize(NETWORK, QUICK | FEW)


def test_the_losses_lead_from_the_ideal_power_to_the_real_one(results):
    losses = results.under("characterization.losses_w")
    assert results["characterization.ideal_w"] - sum(losses.values()) == pytest.approx(
        results["cell.pmp_w"]
    )
    assert min(losses.values()) > 0
    even = heliant.run(NETWORK, QUICK | {"flux": UNIFORM})
    assert losses["spatial_mismatch"] == pytest.approx(
        even["cell.pmp_w"] - results["cell.pmp_w"], rel=1e-4
    )
    assert losses["fingers"] == pytest.approx(even["cell.ohmic_w.fingers"], rel=0.06)
    series = results["characterization.ideal_w"] - losses["spectral_mismatch"]
    assert losses["grid_shading"] / series == pytest.approx(8 / 125, rel=0.04)


def test_the_maps_add_up_to_the_cells_figures(results):
    maps = results.records["cell_maps"]
    areas = np.asarray(bin_areas((maps.x_edges, maps.y_edges)))
    np.testing.assert_allclose(
        (maps.current * areas).sum(axis=(1, 2)), results["cell.imp_a"], rtol=1e-4
    )
    assert (maps.joule_heat * areas).sum() == pytest.approx(
        sum(results.under("cell.ohmic_w").values()), rel=1e-3
    )
    assert maps.surface_voltage.argmax() in np.ravel_multi_index(
        ([3, 3, 4, 4], [3, 4, 3, 4]), areas.shape
    )


def test_the_sweeps_pass_through_the_case_itself(results):
    by_light, by_smr = results.records["concentration_sweep"], results.records["smr_sweep"]
    assert by_light.efficiency[1] == pytest.approx(results["cell.efficiency"], rel=1e-6)
    assert by_light.isc[1] == pytest.approx(results["cell.isc_a"], rel=1e-4)
    assert by_smr.pmp[1] == pytest.approx(results["cell.pmp_w"], rel=1e-6)
    assert (by_smr.limiting[0, 0], by_smr.limiting[-1, 0], by_smr.limiting[-1, -1]) == (
        0,
        1,
        2,
    )


def test_the_dark_curve_is_the_diodes_and_a_dark_map_glows(command, tmp_path):
    cell = 'cell={type="lumped", width_mm=10, length_mm=10, preset="gaas"}'
    light = (
        "flux={suns=10}",
        "cell.subcells.gaas.series_resistance_ohm_cm2=0",
        "cell.subcells.gaas.j02_a_cm2=0",
    )
    status, output, _ = command(
        "characterize", NETWORK, *(f"--set={s}" for s in (cell, *light)), "--dark", "--json"
    )
    summary, stored = json.loads(output), heliant.load(tmp_path / "results" / "cell-network-cell")
    assert status == 0
    isc, voc, dark = (
        summary["cell"]["isc_a"],
        summary["cell"]["voc_v"],
        stored.records["dark_curve"],
    )
    expected = isc * np.exp((dark.voltage - voc) / THERMAL_VOLTAGE) + dark.voltage / 1e5
    np.testing.assert_allclose(-dark.current, expected, rtol=1e-3, atol=1e-12)
    assert 1e-4 * stored.records["cell_maps"].electroluminescence.item() == pytest.approx(
        isc, rel=1e-3
    )


def test_a_preset_replaces_an_inherited_cells_subcells_and_keeps_its_grid():
    cell = heliant.check(
        "hcpv-module", {"cell.preset": "gaas", "cell.subcells.gaas.j02_a_cm2": 0}
    ).case.as_tables()["cell"]
    assert [(s["name"], s["j02_a_cm2"]) for s in cell["subcells"]] == [("gaas", 0)]
    assert cell["grid"]["fingers"] == 80
    with pytest.raises(heliant.CaseError, match=r"cell\.preset: .*Did you mean 'gaas'"):
        heliant.check("hcpv-module", {"cell.preset": "gas"})
