"""Coefficients of three modules from Soria-Moya's thesis, and of a fourth from Fernández."""

import numpy as np
import pvlib
import pytest

from heliant.core.power_model import Outdoors
from heliant.solvers.field import temperatures, yields
from heliant.solvers.field.models.fernandez import Fernandez
from heliant.solvers.field.models.linear import AstmE2527
from heliant.solvers.field.models.sandia import Sandia


def at(dni, air=20, wind=0, mass=1.5, **more):
    more = {key: np.array([value], float) for key, value in more.items()}
    return Outdoors(*np.array([[dni], [air], [wind], [mass]], float), **more)


@pytest.mark.parametrize(
    ("a", "watts"),
    [
        ((3.60905e-2, 2.76245e-5, 1.42270e-4, 2.13138e-4), 57.42),
        ((9.56743e-2, 3.34642e-5, 1.11243e-4, 8.00692e-4), 115.22),
        ((3.24868e-2, 1.61190e-5, 0.85932e-4, 4.85177e-4), 43.84),
    ],
)
def test_astm_e2527(a, watts):
    model = AstmE2527(a1=a[0], a2=a[1], a3=a[2], a4=a[3])
    assert model.power(at(900)) == pytest.approx(watts, abs=0.006)


@pytest.mark.parametrize(
    ("rating", "d", "e", "watts"),
    [(57.2, 0.14, 4.74, 47.76), (116.9, 0.12, 4.11, 98.44), (45.7, 0.17, 4.80, 38.01)],
)
def test_fernandez_on_the_air_s_temperature(rating, d, e, watts):
    keys = {
        "reference_dni_w_m2": 900,
        "reference_c": 20,
        "heating": {"k_per_w_m2": 0, "k_per_m_s": 0},
    }
    model = Fernandez(reference_w=rating, loss_per_k=d / 100, loss_per_air_mass=e / 100, **keys)
    assert model.power(at(800, 30, mass=3)) == pytest.approx(watts, abs=0.006)


@pytest.mark.parametrize(
    ("weather", "aod", "cell_c", "watts"),
    [
        ((900, 20, 0, 1.5), 0.1, 59.6, 238.049),
        ((850, 25, 2, 3), 0.1, 55.58, 218.003),
        ((850, 25, 2, 3), 0.45, 55.58, 204.05),
    ],
)
def test_fernandez_with_aerosols(weather, aod, cell_c, watts):
    model = Fernandez(
        reference_w=280,
        loss_per_k=0.0016,
        loss_per_air_mass=0.041,
        air_mass_threshold=2.1,
        loss_per_aod=0.32,
    )
    assert model.heating.cell_c(at(*weather)) == pytest.approx(cell_c)
    assert model.power(at(*weather, aod_550=aod)) == pytest.approx(watts, abs=1e-3)


@pytest.mark.parametrize(
    ("a", "c", "rest", "factors", "watts"),
    [
        (
            (1.0185, 0.00198, -0.0127, 0.00102, -2.367e-5),
            (1.018, -0.018, -4.33, -48.93),
            (4.12, 15.92, 0.0077, -0.049, -0.002, 6, 1.14),
            (0.9962, 0.9358, 0.8236, 0.5516),
            (59.21, 55.36),
        ),
        (
            (0.8841, 0.08849, -0.0279, 0.00201, -4.575e-5),
            (0.928, 0.072, -0.2, -1.28),
            (2.37, 60.91, 0.0009, -0.14, -0.004, 25, 5.12),
            (0.9606, 0.949, 0.8517, 0.5315),
            (123.76, 112.84),
        ),
        (
            (0.8991, 0.09765, -0.0294, 0.0021, -4.769e-5),
            (0.95, 0.05, -0.15, -0.98),
            (4.24, 12.22, 0.0083, -0.029, -0.001, 5, 5.59),
            (0.9863, 0.9803, 0.885, 0.5587),
            (45.78, 44.48),
        ),
    ],
)
def test_sandia(a, c, rest, factors, watts):
    names = "imp_a", "vmp_v", "imp_a_per_k", "vmp_v_per_k", "vmp_v_per_k_dim", "cells", "ideality"
    model = Sandia(a=a, c=c, **dict(zip(names, rest, strict=True)))
    assert model.spectral_factor(np.array([1.5, 3, 5, 10])) == pytest.approx(factors, abs=6e-5)
    assert [model.power(at(900, cell_c=t))[0] for t in (25, 70)] == pytest.approx(watts, abs=0.006)


def test_sandias_polynomial_takes_the_absolute_air_mass():
    a = 0.9, 0.1, -0.02, 0.001, 0.0
    keys = {"imp_a": 1, "vmp_v": 1, "imp_a_per_k": 0, "vmp_v_per_k": 0, "cells": 1, "ideality": 3}
    model, high_up = Sandia(a=a, c=(1, 0, 0, 0), **keys), at(1000, mass=4, pressure_pa=80_000)
    absolute = pvlib.atmosphere.get_absolute_airmass(4, 80_000)
    factor = pvlib.spectrum.spectral_factor_sapm(absolute, {f"A{i}": x for i, x in enumerate(a)})
    assert model.power(high_up) == pytest.approx(factor)
    # The first release fitted to the relative air mass, and the models that it saved keep that.
    saved = Sandia(a=a, c=(1, 0, 0, 0), dni_range_w_m2=(200, 1000), **keys)
    assert saved.power(high_up) == pytest.approx(np.polyval(a[::-1], 4))


def test_half_the_light_at_60_c_costs_twenty_cells_1_194_v():
    voc = 61.0 - 0.09 * 35 - 1.194
    assert temperatures.iec_60904_5(voc, 0.5, 61.0, 60, -0.09) == pytest.approx(60, abs=0.01)


def test_the_balance_of_a_system_with_storage_and_a_backup():
    figures = yields.system_balance(array=100, to_grid=-20, load=110, to_storage=5, backup=10)
    expected = {
        "array_fraction": 100 / 130,
        "load_efficiency": 115 / 130,
        "system_efficiency": 95 / 110,
    }
    assert figures == pytest.approx(expected)
