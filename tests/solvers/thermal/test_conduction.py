"""Steady conduction against closed forms, series and a manufactured solution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import heliant
from heliant.solvers.thermal import compact, steady
from heliant.solvers.thermal.mesh import ThermalMesh
from heliant.solvers.thermal.receiver import ThermalReceiver
from receivers import cooled, layer, receiver, tables
from scenes import SPREADER, STACK


def test_a_layered_wall_is_exact():
    layers = heliant.check(STACK).case.sections["thermal"].layers
    resistance = 1e-4 + sum(1e-3 * x.thickness_mm / x.conductivity_w_m_k for x in layers)
    assert heliant.run(STACK)["thermal.cell_peak_c"] == pytest.approx(
        20 + 21e4 * resistance, abs=1e-5
    )


def test_spreading_converges_to_the_series_solution_at_second_order():
    source, width, depth, k, h = 5e-3, 30e-3, 2e-3, 150.0, 2000.0
    wave = 2 * np.pi * np.arange(1500) / width
    weight = np.where(wave > 0, 2, 1) * np.sinc(wave * source / (2 * np.pi)) ** 2
    beta = np.hypot(wave[:, None], wave) + 1e-9
    tanh = np.tanh(beta * depth)
    exact = (
        10
        * weight
        @ ((k * beta + h * tanh) / (k * beta * (k * beta * tanh + h)))
        @ weight
        / width**2
    )

    # A film that conducts too little sideways to disturb the even flux, and whose drop is known.
    film, sink = layer("film", 5, 1e-3, 0.1), {"type": "fixed_coefficient", "h_w_m2_k": h}
    rises = [
        receiver(film, layer("plate", 30, 2, k), heat=10, sink=sink, refinement=r)[
            "thermal.cell_mean_c"
        ]
        - 20
        - 4
        for r in (0.5, 1, 2)
    ]
    errors = np.array(rises) - exact
    assert abs(errors[1]) < 0.005 * exact
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.35)


def test_radiation_and_convection_share_the_load_as_they_should():
    sink = {"type": "fixed_coefficient", "h_w_m2_k": 25, "emissivity": 0.9}
    results = receiver(layer("plate", 100, 5, 1.0), heat=21, sink=sink)
    surface = brentq(
        lambda t: 25 * (t - 293.15) + 0.9 * 5.670374e-8 * (t**4 - 293.15**4) - 2100, 293, 600
    )
    assert results["thermal.cell_mean_c"] == pytest.approx(surface - 273.15 + 2100 * 5e-3, abs=0.01)
    assert results["power.out_w.thermal.sink_convection"] == pytest.approx(
        0.25 * (surface - 293.15), rel=1e-3
    )
    assert abs(results["thermal.remainder"]) < 1e-7


def test_the_front_and_the_sink_cool_in_parallel():
    cooling = {"type": "fixed_coefficient", "h_w_m2_k": 100}
    results = receiver(layer("plate", 100, 1, 0.1), heat=15, sink=cooling, front=cooling)
    assert results["thermal.cell_mean_c"] == pytest.approx(20 + 1500 / (100 + 50), abs=1e-3)


def test_contacts_add_to_a_layered_wall_and_each_resistance_is_reported():
    board = layer("board", 10, 1.5, "insulated_metal_substrate")
    joint = layer("joint", 10, 0.1, 2.0, contact_resistance_m2_k_w=2e-5)
    results = receiver(layer("cell", 10, 0.2, 50), joint, board, heat=10, sink=cooled(1e4))
    expected = {
        "layers.cell.resistance_k_w": 0.04,
        "layers.joint.contact_resistance_k_w": 0.2,
        "layers.joint.resistance_k_w": 0.5,
        "layers.board.contact_resistance_k_w": 0.34,
        "layers.board.resistance_k_w": 15 / 140,
        "sink.surface_resistance_k_w": 1.0,
    }
    assert {key: results[f"thermal.{key}"] for key in expected} == pytest.approx(expected)
    assert results["thermal.cell_peak_c"] == pytest.approx(20 + 10 * sum(expected.values()))


def test_the_resistances_add_up_and_the_mesh_error_is_near_the_true_one():
    results = heliant.run(SPREADER)
    parts = [v for key, v in results.under("thermal").items() if key.endswith("resistance_k_w")]
    assert sum(parts) == pytest.approx(2 * results["thermal.resistance_k_w"])
    error = abs(results["thermal.cell_mean_c"] - 35.214)  # extrapolated by another solver
    assert 0.4 < results["thermal.mesh_error_k"] / error < 2.5
    assert abs(results["thermal.remainder"]) < 1e-6


def test_a_conductivity_that_follows_temperature_obeys_kirchhoffs_transform():
    results = receiver(layer("die", 10, 10, "silicon"), heat=150, sink=cooled(5e4), refinement=2)
    floor, power = 293.15 + 1.5e6 / 5e4, 1 - 1.35
    top = 298.15 * ((floor / 298.15) ** power + power * 1.5e4 / (148 * 298.15)) ** (1 / power)
    assert results["thermal.cell_peak_c"] == pytest.approx(top - 273.15, abs=0.05)
    assert top - floor > 1.3 * 1.5e4 / 148


def test_a_manufactured_solution_converges_at_second_order():
    k, exponent, side = np.array([300.0, 100.0, 20.0]), -1.0, 0.01
    block = layer("block", 10, 10, 20, in_plane_conductivity_w_m_k=[300, 100])
    case = heliant.check(
        tables(block | {"conductivity_exponent": exponent}, sink=cooled(1e12))
    ).case
    thermal, errors = case.sections["thermal"], []
    for refinement in 0.5, 1, 2:
        mesh = ThermalMesh.of(thermal, refinement)
        whole = compact.plain(mesh.volumes)
        meshed = ThermalReceiver.of(thermal, mesh, whole, case.conditions, case.conditions)
        balance = jax.jit(lambda r: r.heat_balance(r.heat_sources(None, None)))(meshed)
        lines = zip(meshed.lines, meshed.volumes.grid_index, strict=True)
        x, y, z = (np.convolve(edges, [0.5, 0.5], "valid")[i] / side for edges, i in lines)
        # With k = k₀ T₀ / T, it is the logarithm of the temperature that diffuses.
        waves = np.pi * np.array([2, 2, 0.5])
        logarithm = 0.3 * np.cos(waves[0] * x) * np.cos(waves[1] * y) * np.cos(waves[2] * z)
        heat = (
            298.15 * (k @ waves**2) / side**2 * logarithm * np.prod(balance.properties.size, axis=0)
        )
        guess = jnp.full(x.shape, 293.15)
        temperature, converged = steady.steady_state(
            whole, balance.replace(source=heat), guess, steady.typical_start(balance)[1]
        )
        assert converged
        errors.append(np.abs(temperature - 293.15 * np.exp(logarithm)).max())
    np.testing.assert_allclose(np.log2(np.array(errors[:-1]) / errors[1:]), 2, atol=0.25)


def test_pads_and_voids_take_their_share_of_a_joint():
    """Between plates that conduct far better, the joint's areas are in parallel."""
    pad = {"x_mm": 2.0, "width_mm": 4.0, "length_mm": 3.0, "conductivity_w_m_k": 5.0}
    void = {"x_mm": -2.3, "y_mm": 1.1, "diameter_mm": 3.0}
    joint = layer("joint", 10, 0.1, 1.0, pads=[pad], voids=[void], void_fraction=0.1)
    results = receiver(layer("cell", 10, 1, 1e7), joint, heat=10, sink=cooled(1e11))
    bubble = np.pi * 1.5**2
    conductance = 5 * 12 + 0.026 * bubble + (0.9 + 0.0026) * (88 - bubble)
    assert results["thermal.resistance_k_w"] == pytest.approx(100 / conductance, rel=1e-4)


def test_a_heat_pipe_conducts_along_its_length_and_warns_above_its_limit():
    pipe = layer("pipe", 10, 3, "heat_pipe", length_mm=300)
    results = receiver(layer("cell", 10, 0.1, 1.0), pipe, heat=30, sink=cooled(90), refinement=0.5)
    fin_length = np.sqrt(20_000 * 3e-3 / 90)
    fin = 2 * 90 * 0.01 * fin_length * np.tanh(0.15 / fin_length)
    field = results.records["receiver_temperature"].temperature
    assert np.nanmin(field) - 293.15 == pytest.approx(
        30 / fin / np.cosh(0.15 / fin_length), rel=2e-3
    )
    assert "The heat pipe of thermal.layers.pipe is above its limit_c." in results.warnings


@pytest.mark.parametrize(("h", "area"), [(25, 0.020), (5, 0.093)])
def test_the_textbook_plates_shed_21_watts_at_60_degrees(h, area):
    """The book prints 0.105 m² for the second, which is what it would need with no radiation."""

    def surface(area):
        plate = layer("plate", 1e3 * area**0.5, 1e3 * area**0.5 / 50, 200)
        sink = cooled(h) | {"emissivity": 0.09}
        return receiver(plate, heat=21, sink=sink, refinement=0.25)["thermal.sink_mean_c"]

    assert brentq(lambda a: surface(a) - 60, 0.015, 0.2, xtol=1e-5) == pytest.approx(area, abs=6e-4)


def test_a_resistance_is_to_the_sinks_own_fluid_and_not_to_the_air():
    sink = {"type": "fixed_coefficient", "h_w_m2_k": 1e4, "temperature_c": 60}
    results = receiver(layer("cell", 10, 0.2, 50), heat=10, sink=sink)
    assert results["thermal.sink.surface_resistance_k_w"] == pytest.approx(1 / (1e4 * 1e-4))
    assert results["thermal.resistance_k_w"] == pytest.approx(1 + 0.2e-3 / (50 * 1e-4))
