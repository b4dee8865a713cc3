"""Silicone teeth when warm or cold, and diffraction at teeth."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import sici

import heliant
from heliant.geometry.tooth_strain import slope_response
from peers.elastic_tooth import slope_change
from scenes import CASES, optics, square

WARM = CASES / "warm-lens.toml"


def tabulated_response(slope, base):
    return np.asarray(slope_response(jnp.array([slope]), jnp.array([base])))[0]


@pytest.mark.parametrize(("slope", "base"), [(0.26, 0.45), (0.6, 0.11)])
def test_the_table_matches_an_elastic_solution_between_its_rows(slope, base):
    solved = slope_change(slope, base, segments=8, columns=24)
    assert tabulated_response(slope, base).reshape(8, -1).mean(axis=1) == pytest.approx(
        solved, abs=0.06
    )


@pytest.mark.parametrize(("slope", "base"), [(0.3, 0.6), (0.7, 0.3)])
def test_a_tooth_steepens_far_less_than_if_it_swelled_only_in_depth(slope, base):
    response = tabulated_response(slope, base)
    assert response[:8].max() < 0 < 0.2 < response.mean() < 0.35


def test_a_shallow_tooth_is_a_bonded_film_away_from_its_riser():
    """A thin, incompressible film can swell only in depth, so its slope grows with its volume."""
    assert tabulated_response(0.01, 0.04)[13:20] == pytest.approx(1, abs=0.01)


def meridional_efficiency(celsius, distance):
    """Snell's law at each point of each bowed facet of warm-lens.toml, in plain NumPy."""
    pitch, index, across = 0.75, 1.41 - 3.6e-4 * (celsius - 20), (np.arange(32) + 0.5) / 32
    rings = np.arange(120)[:, None]
    turn = np.arctan(pitch * (rings + 0.5) / 300)
    slopes = np.sin(turn) / (1.41 - np.cos(turn))
    strain = 3 * (2.6e-4 - 9e-6) * (celsius - 20)
    bow = np.asarray(slope_response(jnp.asarray(slopes[:, 0]), jnp.full(120, 0.5 / pitch)))
    tilt = np.arctan(slopes * (1 + strain * bow))
    radius = pitch * (rings + across)
    landing = np.abs(radius - distance * np.tan(np.arcsin(index * np.sin(tilt)) - tilt))
    # The share of a circle of that radius that lies within a square of side 4.
    inside = np.clip(1 - 4 / np.pi * np.arccos(2 / np.maximum(landing, 2)), 0, 1)
    return np.average(inside, weights=radius)


def test_a_cold_lens_follows_a_meridional_trace():
    def efficiency(celsius):
        settings = {"optics.elements.lens.temperature_c": celsius, "optics.rays": 2**18}
        return heliant.run(WARM, settings)["optics.efficiency"]

    expected = meridional_efficiency(-10, 300)
    assert expected < 0.75
    assert efficiency(-10.0) / efficiency(20.0) == pytest.approx(expected, abs=0.01)


def test_the_gradient_by_temperature_follows_the_bowed_teeth():
    key = "optics.elements.lens.temperature_c"
    results = heliant.grad(WARM, of="optics.efficiency", wrt=[key])
    slope = (meridional_efficiency(53, 300) - meridional_efficiency(47, 300)) / 6
    assert results[f"gradient.{key}"] == pytest.approx(0.924 * slope, rel=0.08)


def fine_lens(**keys):
    """A case with a linear lens whose pitch is fine enough to diffract notably."""
    lens = {"name": "lens", "type": "fresnel_lens", "material": "clear", "linear": True}
    lens |= {"aperture": square(20), "thickness_mm": 1, "focal_length_mm": 200, "z_mm": 200}
    return optics(lens | {"pitch_mm": 0.05} | keys, target=(4, 40))


def test_a_fine_pitch_loses_what_a_slit_diffracts_past_the_cell():
    plain, diffracting = (heliant.run(fine_lens(diffraction=on)) for on in (False, True))
    # The cell's edge is 0.01 rad off the beam, which is this far in units of λ / w.
    edge = 0.01 * 50e-6 / 550e-9
    within = 2 / np.pi * (sici(2 * np.pi * edge)[0] - np.sin(np.pi * edge) ** 2 / (np.pi * edge))
    assert diffracting["optics.efficiency"] / plain["optics.efficiency"] == pytest.approx(
        within, abs=3e-3
    )
    assert not plain.warnings + diffracting.warnings


def test_a_fine_pitch_that_is_traced_without_diffraction_gets_a_warning():
    (warning,) = heliant.check(fine_lens()).warnings
    assert "lens.pitch_mm" in warning
    assert not heliant.check(fine_lens(pitch_mm=1.0)).warnings
