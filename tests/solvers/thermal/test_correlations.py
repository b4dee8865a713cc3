"""The correlations and the fluids' properties, against other libraries and published optima."""

import fluids
import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import minimize, minimize_scalar

from heliant.geometry import voxels
from heliant.materials.air import Air
from heliant.materials.coolants import Liquid, boiling_point
from heliant.solvers.thermal import convection, ducts, radiation


def test_natural_convection_matches_an_independent_library():
    pairs = [
        (convection.churchill_chu(0.7e8, 0.7), ht.Nu_vertical_plate_Churchill(0.7, 1e8)),
        (convection.mcadams_facing_down(0.7e8), ht.Nu_horizontal_plate_McAdams(0.7, 1e8, False)),
        (convection.mcadams_facing_up(0.7e6), ht.Nu_horizontal_plate_McAdams(0.7, 1e6, True)),
        (convection.mcadams_facing_up(0.7e9), ht.Nu_horizontal_plate_McAdams(0.7, 1e9, True)),
        (
            convection.churchill_chu_cylinder(70, 0.7),
            ht.Nu_horizontal_cylinder_Churchill_Chu(0.7, 100),
        ),
    ]
    np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-9)


def test_flow_along_a_plate_matches_both_regimes():
    laminar = ht.Nu_horizontal_plate_laminar_Baehr(1e4, 0.7)
    assert convection.parallel_flow(1e4, 0.7) == pytest.approx(laminar)
    assert convection.parallel_flow(2e6, 1.0) == pytest.approx(0.037 * 2e6**0.8 - 871, rel=1e-3)


def test_upright_fins_have_bar_cohen_and_rohsenows_best_gap():
    """The best gap is 2.714 L / Ra^¼, where Nu is 1.307."""
    gap = minimize_scalar(lambda s: -convection.bar_cohen_rohsenow(s**4) / s**2, (1, 3, 9)).x
    assert (gap, convection.bar_cohen_rohsenow(gap**4)) == pytest.approx((2.714, 1.307), rel=2e-3)


@pytest.mark.parametrize("reynolds", [50, 5000])
def test_a_bank_of_pins_matches_an_independent_library(reynolds):
    expected = ht.Nu_Zukauskas_Bejan(reynolds, 0.7, 30, 0.02, 0.02)
    assert convection.zukauskas(reynolds, 0.7) == pytest.approx(expected)


@pytest.mark.parametrize(("reynolds", "pitch"), [(30, 1.25), (100, 1.5), (3000, 2), (1e4, 1.5)])
def test_the_banks_friction_follows_zukauskass_chart(reynolds, pitch):
    chart = ht.dP_Zukauskas(reynolds, n=1, ST=pitch, SL=pitch, D=1, rho=2, Vmax=1)
    inertial, viscous = convection.bank_friction(pitch)
    assert inertial + viscous / reynolds == pytest.approx(chart, rel=0.3)


def test_jets_have_martins_best_layout():
    """The best array for a given standoff and pumping power is 1.52 % open, at 5.43 diameters."""

    def loss(x):
        share, standoff = x[0] / 100, x[1]
        return -convection.martin(share ** (-1 / 3) / standoff, 1, share, standoff) * standoff

    assert minimize(loss, [1, 4], tol=1e-9).x == pytest.approx([1.52, 5.43], rel=5e-3)


def test_ducts_match_independent_libraries():
    friction = float(ducts.petukhov(3e4))
    assert friction == pytest.approx(fluids.friction_factor(3e4), rel=0.01)
    assert ducts.gnielinski(3e4, 5) == pytest.approx(ht.turbulent_Gnielinski(3e4, 5, friction))
    tube = ht.laminar_entry_Baehr_Stephan(800, 5, L=40, Di=1)
    assert ducts.nusselt(800, 5, 40, ducts.TUBE_NUSSELT) == pytest.approx(tube)
    heat, drag = ducts.shah_london(4.0)
    assert heat == pytest.approx(ht.Nu_laminar_rectangular_Shan_London(0.25))
    odd = np.arange(1, 99, 2)
    series = 1 - 192 * 0.25 / np.pi**5 * (np.tanh(2 * np.pi * odd) / odd**5).sum()
    assert drag == pytest.approx(96 / 1.25**2 / series, rel=1e-3)


def test_the_view_out_of_a_channel_agrees_with_traced_rays():
    assert radiation.parallel_view_factor(1, 1, 1) == pytest.approx(0.19982, abs=1e-5)
    assert radiation.perpendicular_view_factor(1, 1, 1) == pytest.approx(0.20004, abs=1e-5)
    metal = np.ones((3, 1, 2), bool)
    metal[1, 0, 0] = False
    lines = [np.array(edges, float) for edges in ([0, 1, 9, 10], [0, 60], [0, 30, 34])]
    area, view = voxels.inner_area_and_view_factor(metal, lines)
    assert area == 68 * 60
    assert radiation.channel_view_factor(8, 30, 60) == pytest.approx(view, rel=0.02)


@pytest.mark.parametrize(
    ("name", "coolprop_name"), [("water", "Water"), ("glycol", "INCOMP::MEG-50%")]
)
def test_the_coolants_have_coolprops_properties(name, coolprop_name):
    for temperature in 280, 320, 360:
        expected = [PropsSI(key, "T", temperature, "P", 2e5, coolprop_name) for key in "DCLV"]
        np.testing.assert_allclose(Liquid.at(name, temperature), expected, rtol=0.015)


def test_water_boils_where_it_should_and_air_has_its_tabulated_properties():
    for bar in 0.3, 1.013, 5:
        expected = PropsSI("T", "P", 1e5 * bar, "Q", 0, "Water")
        assert boiling_point("water", bar) == pytest.approx(expected, abs=0.5)
    np.testing.assert_allclose(Air.at(300.0), [0.0263, 1.57e-5, 0.707], rtol=0.01)
