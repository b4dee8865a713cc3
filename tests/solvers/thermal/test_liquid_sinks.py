"""The sinks with a pumped coolant, against heat-exchanger theory and a measurement."""

import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import heliant
from receivers import SINKS, layer, on_sink, receiver


def water(celsius):
    """CoolProp's density, specific heat, conductivity and viscosity of water, in SI ntu."""
    return [PropsSI(key, "T", celsius + 273.15, "P", 1e5, "Water") for key in "DCLV"]


@pytest.mark.parametrize("name", ["microchannels", "cold_plate", "jets"])
def test_the_coolant_carries_off_all_the_heat(name):
    results = heliant.run(on_sink(name))
    rate = SINKS[name]["flow_l_min"] / 6e4 * water(30)[0] * water(31)[1]
    assert results["thermal.coolant_outlet_c"] - 30 == pytest.approx(25 / rate, rel=2e-3)
    assert results["thermal.recovered_w"] == pytest.approx(25, rel=1e-6)
    assert not results.warnings


def test_a_plate_at_one_temperature_is_a_heat_exchanger_with_poiseuilles_pressure_drop():
    sink = SINKS["cold_plate"] | {"conductivity_w_m_k": 1e7, "flow_l_min": 0.01}
    results = receiver(layer("cell", 60, 1, 1e7), heat=10, sink=sink, refinement=0.5)
    density, capacity, k, viscosity = water((30 + results["thermal.coolant_outlet_c"]) / 2)
    mass = 0.01 / 6e4 * water(30)[0]
    reynolds = 4 * mass / (np.pi * 3e-3 * viscosity)
    nusselt = ht.laminar_entry_Baehr_Stephan(reynolds, viscosity * capacity / k, 0.06, 3e-3)
    ntu = nusselt * k * np.pi * 0.18 / (mass * capacity)
    assert ntu > 2
    expected = 1 / (mass * capacity * (1 - np.exp(-ntu)))
    assert results["thermal.resistance_k_w"] == pytest.approx(expected, rel=2e-3)
    speed = mass / density / (np.pi * 1.5e-3**2)
    drop = 32 * viscosity * 0.18 * speed / 3e-3**2 + 3.5 * density * speed**2 / 2
    assert results["thermal.pressure_drop_pa"] == pytest.approx(drop, rel=0.01)
    assert results["thermal.pump_w"] == pytest.approx(2 * drop * mass / density, rel=0.01)


def test_microchannels_come_near_tuckerman_and_peases_measurement():
    """It rose by 71 K at 790 W/cm². The dimensions and the flow are those usually quoted."""
    sink = {"width_mm": 10, "length_mm": 10, "thickness_mm": 0.15, "material": "silicon"}
    sink |= {"channel_width_mm": 0.05, "wall_thickness_mm": 0.05, "channel_depth_mm": 0.302}
    sink |= {"type": "microchannels", "flow_l_min": 0.516, "inlet_c": 23}
    results = receiver(layer("heater", 10, 1e-3, "silicon"), heat=790, sink=sink)
    assert (results["thermal.cell_peak_c"] - 23) / 790 == pytest.approx(0.090, rel=0.2)
    face = results.records["cell_temperature"]
    assert (np.diff(face.temperature[7]) > 0).all()
    assert face.symmetry == (True, False)


def test_boiling_is_a_failure_that_pressure_cures():
    case = on_sink("microchannels", flow_l_min=0.005)
    with pytest.raises(heliant.SolveError, match="The coolant would boil"):
        heliant.run(case)
    assert heliant.run(case, {"thermal.sink.pressure_bar": 4})["thermal.coolant_outlet_c"] > 100


def test_flows_outside_a_correlations_range_are_flagged():
    assert "jets are outside" in heliant.run(on_sink("jets", flow_l_min=1)).warnings[0]
    assert "between laminar" in heliant.run(on_sink("cold_plate", flow_l_min=0.33)).warnings[0]
