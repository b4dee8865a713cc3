"""The maximum power point of the Sandia array performance model, by King and others.

Currents are in A, voltages in V, and temperatures in °C. The tests check it with published
coefficients. pvlib's `sapm` is not used, since it takes the current's temperature coefficient as
relative, and also needs the coefficients of Isc and Voc.
"""

from typing import Literal, NamedTuple, Self

import numpy as np

from heliant.core.config import Count, Fixed, Structural
from heliant.core.power_model import Outdoors, PowerModel
from heliant.core.units import ONE_SUN, VOLTS_PER_KELVIN, ZERO_CELSIUS
from heliant.solvers.field import regression

_CELL_VMP = 2.7  # V, of a triple-junction cell, by which a fit guesses the number of cells
_MIN_SUNS = 1e-3  # of effective irradiance, which keeps its logarithm finite


class _FitParameters(NamedTuple):
    """The unknowns of a fit. Currents and voltages are relative to the log's typical ones."""

    # The spectral factor is 1 + f1 x + f2 x² + f3 x³ + f4 x⁴, where x is the air mass less 1.5.
    f1: float
    f2: float
    f3: float
    f4: float
    c0: float  # c1 is 1 − c0
    c2: float
    c3: float
    imp: float
    vmp: float
    imp_per_k: float
    vmp_per_k: float


# A fit starts from a module with no spectral loss that loses 0.16 % per K. The scales say how far
# each parameter may plausibly move.
_START = _FitParameters(
    f1=0, f2=0, f3=0, f4=0, c0=1, c2=0, c3=0, imp=1, vmp=1, imp_per_k=0, vmp_per_k=-0.0016
)
_SCALES = _FitParameters(
    f1=0.2,
    f2=0.1,
    f3=0.02,
    f4=0.002,
    c0=0.3,
    c2=1,
    c3=10,
    imp=0.3,
    vmp=0.1,
    imp_per_k=0.003,
    vmp_per_k=0.001,
)


class Sandia(PowerModel):
    """The Sandia model of a module's power, Imp × Vmp, with a polynomial in air mass.

        E = f(air mass) DNI / (1000 W/m²)
        Imp = (c0 E + c1 E²) (imp_a + imp_a_per_k (T − 25))
        Vmp = vmp_v + cells (c2 δ ln E + c3 (δ ln E)²) + β (T − 25)

    DNI is the direct normal irradiance, T the cell's temperature in °C, δ = n k (T + 273.15) / q,
    and β = vmp_v_per_k + vmp_v_per_k_dim (1 − E).
    """

    type: str = "sandia"
    """The name of this model."""
    a: tuple[Fixed, Fixed, Fixed, Fixed, Fixed]
    """The coefficients of the spectral factor f, a polynomial in air mass, from the constant up."""
    c: tuple[Fixed, Fixed, Fixed, Fixed]
    """The coefficients c0 and c1 of the current, and c2 and c3 of the voltage. Only c3 has a unit,
    1/V.
    """
    imp_a: Structural
    """The current at maximum power, at 1000 W/m² and 25 °C, in A."""
    vmp_v: Structural
    """The voltage at maximum power, at 1000 W/m² and 25 °C, in V."""
    imp_a_per_k: Fixed
    """The temperature coefficient of that current, in A/K."""
    vmp_v_per_k: Fixed
    """The temperature coefficient of that voltage, in V/K."""
    vmp_v_per_k_dim: Fixed = 0.0
    """The amount that is added to `vmp_v_per_k` as the light falls to nothing, in V/K."""
    cells: Count
    """The number of cells in series."""
    ideality: Structural
    """The ideality factor n of one cell. A triple junction has about 3."""
    air_mass_range: tuple[Fixed, Fixed] = (1.0, 15.0)
    """The lowest and the highest air mass, beyond which the polynomial keeps its last value."""
    air_mass: Literal["absolute", "relative"] | None = None
    """The air mass that the polynomial takes. By default it is absolute, as in Sandia's models. A
    model that has `dni_range_w_m2` and lacks this key was fitted by Heliant 0.1.0 to the relative
    one, and keeps it.
    """

    def spectral_factor(self, air_mass: np.ndarray) -> np.ndarray:
        return np.polyval(self.a[::-1], np.clip(air_mass, *self.air_mass_range))

    def imp_and_vmp(self, now: Outdoors) -> tuple[np.ndarray, np.ndarray]:
        """The current and the voltage at maximum power."""
        c0, c1, c2, c3 = self.c
        cell_c = self.heating.cell_c(now)
        suns = (now.dni * self.spectral_factor(self._air_mass(now)) / ONE_SUN).clip(_MIN_SUNS)
        thermal_voltage = self.ideality * VOLTS_PER_KELVIN * (cell_c + ZERO_CELSIUS)
        shift = thermal_voltage * np.log(suns)
        beta = self.vmp_v_per_k + self.vmp_v_per_k_dim * (1 - suns)
        imp = (c0 * suns + c1 * suns**2) * (self.imp_a + self.imp_a_per_k * (cell_c - 25))
        vmp = self.vmp_v + self.cells * (c2 * shift + c3 * shift**2) + beta * (cell_c - 25)
        return imp, vmp

    def _air_mass(self, now: Outdoors) -> np.ndarray:
        kind = self.air_mass or ("relative" if self.dni_range_w_m2 else "absolute")
        return now.absolute_air_mass if kind == "absolute" else now.air_mass

    def power(self, now: Outdoors) -> np.ndarray:
        imp, vmp = self.imp_and_vmp(now)
        return imp * vmp

    @classmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        """Fit the power, and the voltage if it was logged.

        The fit is our own: least squares on relative errors, with a weak prior that ties each
        parameter to its start (see `regression.nonlinear`).

        With no `vmp`, only the product Imp × Vmp is settled, and the voltage is that of one cell.
        """
        typical_vmp = _CELL_VMP if vmp is None else float(np.median(vmp))
        typical_imp = 1000 * power.sum() / now.dni.sum() / typical_vmp
        air_mass = now.absolute_air_mass
        fixed_keys = {
            "cells": max(round(typical_vmp / _CELL_VMP), 1),
            "ideality": 3.0,
            "air_mass": "absolute",
            "air_mass_range": (float(air_mass.min()), float(air_mass.max())),
        }

        def keys(values: list[float]) -> dict[str, object]:
            p = _FitParameters(*values)
            about_am15 = np.polynomial.Polynomial([1, p.f1, p.f2, p.f3, p.f4])
            in_air_mass = about_am15(np.polynomial.Polynomial([-1.5, 1])).coef
            return {
                "a": tuple(np.pad(in_air_mass, (0, 5 - in_air_mass.size)).tolist()),
                "c": (p.c0, 1 - p.c0, p.c2, p.c3),
                "imp_a": p.imp * typical_imp,
                "vmp_v": p.vmp * typical_vmp,
                "imp_a_per_k": p.imp_per_k * typical_imp,
                "vmp_v_per_k": p.vmp_per_k * typical_vmp,
                **fixed_keys,
            }

        def errors(values: list[float]) -> np.ndarray:
            current, voltage = cls.model_construct(None, **keys(values)).imp_and_vmp(now)
            power_errors = (current * voltage - power) / power.mean()
            if vmp is None:
                return power_errors
            return np.append(power_errors, (voltage - vmp) / typical_vmp)

        return cls.model_validate(keys(regression.nonlinear(errors, _START, _SCALES)))
