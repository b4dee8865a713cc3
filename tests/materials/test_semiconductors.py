import jax.numpy as jnp
import numpy as np
import pytest

from heliant.materials.absorber import Absorber
from heliant.materials.semiconductors import SEMICONDUCTORS, band_gap_from_dark_current


@pytest.mark.parametrize(
    ("name", "short_circuit_current"), [("GaAs", 1.519), ("Si", 1.170), ("Ge", 0.744)]
)
def test_gap_extrapolates_to_its_value_at_absolute_zero(name, short_circuit_current):
    assert SEMICONDUCTORS[name].band_gap_at(0.0) == pytest.approx(short_circuit_current, abs=6e-3)


def test_silicons_carrier_density_doubles_in_nine_kelvin():
    assert SEMICONDUCTORS["Si"].carrier_density_ratio(298.15 + 8.5) == pytest.approx(2, rel=0.02)


def test_the_gap_from_j01_inverts_plancks_law():
    energy = np.linspace(1.4, 2.4, 20001)
    photons = (
        2 * np.pi / (4.135667696e-15**3 * 299792458**2) * energy**2 / np.expm1(energy / 0.025693)
    )
    j01 = 1.602176634e-19 * np.trapezoid(photons, energy)
    assert band_gap_from_dark_current(j01, 1.0) == pytest.approx(1.4, abs=2e-3)


def test_heat_moves_a_shared_edge_to_the_red_for_both_subcells():
    def box(start, end):
        return {"type": "box", "from_nm": start, "to_nm": end, "value": 1.0}

    subcells = [
        {"name": "top", "semiconductor": "GaInP", "eqe": box(400, 660)},
        {"name": "below", "semiconductor": "GaAs", "eqe": box(660, 871)},
    ]
    cell = Absorber(width_mm=1, length_mm=1, subcells=subcells)
    top, below = np.asarray(cell.eqes(jnp.arange(300, 1001) * 1e-9, 298.15 + 50))
    assert top[:100].sum() == pytest.approx(0, abs=1e-9)  # the blue edge stays
    assert 400 + top.sum() == pytest.approx(1239.84 / (1239.84 / 660 - 50 * 4.65e-4), abs=0.1)
    np.testing.assert_allclose((top + below)[100:570], 1)
