"""Transients against a series solution, heat capacities and the steady states at their ends."""

import numpy as np
import pytest
import tomli_w

import heliant
from receivers import cooled, layer, on_sink, tables
from scenes import COUPLED, NETWORK

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["plate_fins", "cold_plate"])
def test_fipy_finds_the_same_steady_state(name):
    case = on_sink(name)
    case["thermal"]["layers"][1] |= {"in_plane_conductivity_w_m_k": [300, 30]}
    ours, theirs = (heliant.run(case, {"thermal.solver": solver}) for solver in ("heliant", "fipy"))
    fields = (run.records["receiver_temperature"].temperature for run in (ours, theirs))
    np.testing.assert_allclose(*fields, atol=1e-3)
    assert abs(theirs["thermal.remainder"]) < 1e-6


@pytest.fixture
def slab():
    return tables(layer("slab", 10, 10, "steel"), heat=10, sink=cooled(1e12), refinement=0.7)


def test_a_slab_cools_as_its_series_says(slab):
    cloud = {
        "type": "cloud",
        "transmittance": 0,
        "edge_s": 1e-4,
        "duration_s": 8,
        "recovery_s": 1e-3,
    }
    results = heliant.transient(slab, {"transient": {"event": cloud, "tolerance_k": 2e-3}})
    history = results.records["history"]
    later = (history.time > 0.1) & (history.time < 8)
    odd = np.pi * (np.arange(200)[:, None] + 0.5)
    fourier = 50 / (7850 * 470) * history.time[later] / 0.01**2
    exact = 293.15 + 20 * (2 / odd**2 * np.exp(-(odd**2) * fourier)).sum(axis=0)
    np.testing.assert_allclose(history.cell_peak[later], exact, atol=0.08)
    assert abs(results["transient.remainder"]) < 2e-3


def test_a_series_starts_at_rest_and_follows_its_file(slab, command, tmp_path):
    (tmp_path / "slab.toml").write_text(tomli_w.dumps(slab))
    rows = "Time (min);DNI (W/m²);Air (°C)\n0;450;10\n0,1;900;\n0,2;900;30\n1,5;900;30\n"
    (tmp_path / "log.csv").write_text(rows, encoding="utf-16")
    assert command("transient", "slab.toml", "--event", "log.csv", "--out", "out")[0] == 0
    table = np.genfromtxt(tmp_path / "out" / "transient.csv", delimiter=",", names=True)
    assert table["time_s"][-1] == 90
    assert table["cell_peak_c"][[0, -1]] == pytest.approx([20, 50], abs=0.02)
    assert "Through time" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_drained_sink_warms_as_its_heat_capacity_says():
    event = {"type": "coolant_loss", "duration_s": 1000}
    results = heliant.transient(on_sink("microchannels"), {"transient": {"event": event}})
    history = results.records["history"]
    capacity = 385 * results["thermal.sink.mass_kg"] + 4e-4 * (
        2e-4 * 5323 * 320 + 1e-4 * 2600 * 790
    )
    rate = np.diff(history.sink_mean[-2:]) / np.diff(history.time[-2:])
    assert rate == pytest.approx(25 / capacity, rel=5e-3)
    assert 100 < results["transient.time_to_limit_s"] < results["transient.duration_s"] < 1000
    assert "passed transient.stop_c" in results.warnings[0]


def test_a_slower_pump_ends_at_the_steady_state_of_that_flow():
    event = {"type": "coolant_loss", "remaining_flow": 0.2, "duration_s": 600}
    results = heliant.transient(on_sink("microchannels"), {"transient": {"event": event}})
    steady = heliant.run(on_sink("microchannels", flow_l_min=0.04))
    assert results["transient.cell_final_c"] == pytest.approx(
        steady["thermal.cell_peak_c"], abs=0.02
    )


@pytest.mark.longest
def test_a_trip_ends_at_the_open_circuit_state_and_a_cloud_at_the_dimmer_power():
    metals = {"thermal.layers.cell.material": "germanium", "thermal.sink.material": "aluminium"}
    case = COUPLED | metals
    results = heliant.transient(
        NETWORK, case | {"transient.event": {"type": "trip", "duration_s": 3000}}
    )
    idle = heliant.run(NETWORK, case | {"conditions.operating_point": "open_circuit"})
    history = results.records["history"]
    assert history.cell_mean[0] - 273.15 == pytest.approx(results["thermal.cell_mean_c"], abs=0.05)
    assert history.cell_mean[-1] - 273.15 == pytest.approx(idle["thermal.cell_mean_c"], abs=0.05)

    case |= {"module": {"series": 3}}  # whose cells match, so each is at its solver maximum power
    cloud = {"type": "cloud", "transmittance": 0.3, "duration_s": 3000, "recovery_s": 1e-3}
    history = heliant.transient(NETWORK, case | {"transient.event": cloud}).records["history"]
    dimmer = {
        f"flux.mean_photocurrent_a_cm2.{k}": 0.3 * v
        for k, v in results.case["flux"]["mean_photocurrent_a_cm2"].items()
    }
    dim = heliant.run(NETWORK, case | dimmer | {"flux.mean_irradiance_w_cm2": 15.0})
    power = np.interp(3000, history.time, history.electric_power)
    assert power == pytest.approx(dim["cell.pmp_w"], rel=3e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transient.event.type": "coolant_loss"}, "this sink has none"),
        ({"transient.event.type": "trip"}, "there is no cell"),
        ({"thermal.layers.slab": layer("slab", 9, 9, 50)}, "slab.density_kg_m3: is missing"),
    ],
)
def test_an_event_that_cannot_happen_is_refused(slab, settings, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.transient(slab, settings)
