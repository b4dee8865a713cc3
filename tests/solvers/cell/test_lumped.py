"""The lumped cell against closed forms of the diode equation."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import wrightomega

import heliant
from scenes import BARE, THERMAL_VOLTAGE, lumped


def test_one_diode_follows_the_lambert_w_solution():
    j0, rs, rp, light = 1e-19, 0.02, 50.0, 7.0

    def exact(v):
        scale = THERMAL_VOLTAGE * (1 + rs / rp)
        w = wrightomega(np.log(rs * j0 / scale) + (rs * (light + j0) + v) / scale)
        return (light + j0 - v / rp) / (1 + rs / rp) - THERMAL_VOLTAGE / rs * w

    subcell = {"j01_a_cm2": j0, "series_resistance_ohm_cm2": rs, "shunt_resistance_ohm_cm2": rp}
    results = lumped(subcell, light=[light])
    curve = results.records["cell_curve"]
    np.testing.assert_allclose(curve.current, exact(curve.voltage), atol=1e-4)
    best = minimize_scalar(lambda v: -v * exact(v), bounds=(0, 1.2), options={"xatol": 1e-9})
    assert results["cell.pmp_w"] == pytest.approx(-best.fun, rel=1e-9)
    assert results["cell.vmp_v"] == pytest.approx(best.x, abs=2e-6)
    assert exact(results["cell.voc_v"]) == pytest.approx(0, abs=1e-8)


def test_the_second_diode_has_an_ideality_of_two():
    results = lumped({"j01_a_cm2": 1e-40, "j02_a_cm2": 1e-9}, light=[1.0])
    assert results["cell.voc_v"] == pytest.approx(2 * THERMAL_VOLTAGE * np.log(1e9), abs=1e-6)


def test_a_dark_subcell_is_driven_backwards_through_its_shunt():
    top, dark = {"j01_a_cm2": 1e-26}, {"j01_a_cm2": 1e-19, "shunt_resistance_ohm_cm2": 10}
    isc = lumped(top, dark, light=[5.0, 0.0])["cell.isc_a"]
    assert 10 * isc == pytest.approx(THERMAL_VOLTAGE * np.log((5 - isc) / 1e-26), rel=1e-6)


def test_luminescence_shares_the_top_cells_surplus():
    top = {"j01_a_cm2": 1e-26, "luminescent_coupling": 0.5}
    results = lumped(top, {"j01_a_cm2": 1e-19}, light=[14.0, 12.0])
    assert results["cell.isc_a"] == pytest.approx((12 + 0.5 * 14) / 1.5, rel=1e-5)


def test_voc_falls_with_temperature_as_theory_says():
    gaas = {"j01_a_cm2": 1e-19, "semiconductor": "GaAs"}
    cold, warm = (lumped(gaas, light=[10.0], celsius=c)["cell.voc_v"] for c in (24, 26))
    extrapolated_gap = 1.423 + 298.15 * 4.51e-4
    expected = -(extrapolated_gap - (cold + warm) / 2 + 3 * THERMAL_VOLTAGE) / 298.15
    assert (warm - cold) / 2 == pytest.approx(expected, rel=2e-3)


def test_a_guessed_band_gap_is_pointed_out_only_where_it_matters():
    assert not lumped({"j01_a_cm2": 1e-19}, light=[1.0]).warnings
    assert "band_gap_ev" in lumped({"j01_a_cm2": 1e-19}, light=[1.0], celsius=60).warnings[0]


def test_a_cell_in_the_dark_gives_nothing():
    results = lumped({"j01_a_cm2": 1e-19}, light=[0.0])
    assert results["cell.pmp_w"] == pytest.approx(0, abs=1e-15)
    assert np.isfinite(list(results.summary.values())).all()


def test_luminescent_coupling_on_the_bottom_subcell_gets_a_warning():
    plain, coupled = ({"j01_a_cm2": 1e-19, "luminescent_coupling": share} for share in (0.0, 0.5))
    assert not lumped(coupled, plain, light=[1.0, 1.0]).warnings
    (warning,) = lumped(plain, coupled, light=[1.0, 1.0]).warnings
    assert "j1.luminescent_coupling is ignored" in warning


@pytest.mark.parametrize(("side_mm", "warns"), [(1.0, False), (8.0, True)])
def test_a_lumped_cell_warns_of_a_spot_much_smaller_than_itself(side_mm, warns):
    """The lens's spot is about 2 mm wide. So few rays are noisy, which is no unevenness."""
    keys = {"chain": ["optics", "cell"], "conditions.cell_temperature_c": 25, "optics.rays": 1}
    cell = {"type": "lumped", "preset": "lattice_matched"}
    keys["cell"] = cell | {"width_mm": side_mm, "length_mm": side_mm}
    assert ("far from even" in " ".join(heliant.run(BARE, keys).warnings)) == warns
