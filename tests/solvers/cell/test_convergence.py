"""Newton's method needs no help anywhere that a user may go, and conserves current there."""

import jax
import numpy as np
import pytest

import heliant
from heliant.core.records import Records
from heliant.engine.model import as_float64
from heliant.solvers.cell.continuation import follow_curve
from heliant.solvers.cell.illumination import Exposure, illuminate
from heliant.solvers.cell.key_points import solve_key_points
from scenes import NETWORK

NAMES = "top", "middle", "bottom"


@pytest.fixture(scope="module", params=["plain", "breakdown"])
def model(request):
    settings = {"cell.mesh": [24, 8], "cell.iv_points": 9, "cell.estimate_error": False}
    for name, material, breakdown_voltage in zip(
        NAMES, ("GaInP", "GaInAs", "Ge"), (12, 6, 1.5), strict=True
    ):
        settings[f"cell.subcells.{name}.semiconductor"] = material
        if request.param == "breakdown":
            settings[f"cell.subcells.{name}.breakdown.voltage_v"] = breakdown_voltage
    return heliant.check(NETWORK, settings)


def random_conditions(seed):
    random = np.random.default_rng(seed)
    suns = [0, 5000, 5000, 10 ** random.uniform(-6, 3.7)][min(seed, 3)]
    numbers = {
        "conditions.cell_temperature_c": [-40, -40, 150, random.uniform(-40, 150)][min(seed, 3)]
    }
    unlit = random.integers(-2, 3)
    for i, name in enumerate(NAMES):
        numbers |= {
            f"flux.mean_photocurrent_a_cm2.{name}": 0.0145
            * suns
            * random.uniform(0.7, 1.5)
            * (i != unlit),
            f"flux.sigma_mm.{name}": random.uniform(0.5, 4),
            f"cell.subcells.{name}.shunt_resistance_ohm_cm2": 10 ** random.uniform(2, 8),
            f"cell.subcells.{name}.sheet_resistance_ohm_sq": 10 ** random.uniform(1.5, 3.5),
            f"cell.subcells.{name}.series_resistance_ohm_cm2": 10 ** random.uniform(-4, -1.5),
            f"cell.subcells.{name}.luminescent_coupling": random.uniform(0, 0.8) * (seed % 2),
        }
    return {key_points: float(value) for key_points, value in numbers.items()}


@pytest.mark.parametrize("seed", range(30))
def test_it_converges_from_open_circuit_into_deep_reverse_bias(model, seed):
    outcomes = model.chain.solve(
        as_float64(model.case.with_numbers(random_conditions(seed)))
    )  # or raises
    network = illuminate(Records({}).adding(*outcomes["cell"].records)[Exposure]).network
    key_points = solve_key_points(network)
    solved = follow_curve(
        network, key_points.open_circuit, key_points.voc, np.array([key_points.vmp, 0.0, -19.0])
    )
    assert solved.converged.all()

    # The same current crosses every layer, and flows from the fingers into the terminal.
    scale = (network.junctions.diodes.photocurrent @ network.wiring.area).max()
    into_terminal = network.wiring.conductance * (network.topology.end == network.topology.terminal)
    for state in solved.state:
        layers = network.junctions.current(network.split(state)[0]) @ network.wiring.area
        leaving = float(into_terminal @ jax.jit(type(network).resistor_drops)(network, state))
        np.testing.assert_allclose(layers, leaving, rtol=1e-4, atol=1e-4 * scale + 1e-9)
