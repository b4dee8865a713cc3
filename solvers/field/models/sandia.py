"""The maximum power point of the Sandia array model, by King and others."""

from typing import Literal, Self

import numpy as np

from heliant.core.config import Count, Fixed, Structural
from heliant.core.power_model import Outdoors, PowerModel
from heliant.core.units import ONE_SUN, VOLTS_PER_KELVIN, ZERO_CELSIUS
from heliant.solvers.field import regression

_CELL_VOLTS = 2.7  # by which a fit guesses the number of cells


class Sandia(PowerModel):
    """pvlib's `sapm` takes its temperature coefficient as relative, and finds four more points."""

    type: str = "sandia"
    a: tuple[Fixed, Fixed, Fixed, Fixed, Fixed]  # the polynomial in air mass
    c: tuple[Fixed, Fixed, Fixed, Fixed]
    imp_a: Structural
    vmp_v: Structural
    imp_a_per_k: Fixed
    vmp_v_per_k: Fixed
    vmp_v_per_k_dim: Fixed = 0.0  # more of that, as the light falls to nothing
    cells: Count
    ideality: Structural
    air_mass_range: tuple[Fixed, Fixed] = (1.0, 15.0)  # beyond which the polynomial is held
    # That the polynomial takes; else absolute, as Sandia's do. A model that has a dni_range_w_m2
    # and lacks this key was fitted by Heliant 0.1.0 to the relative one, and keeps it.
    air_mass: Literal["absolute", "relative"] | None = None

    def spectral_factor(self, air_mass: np.ndarray) -> np.ndarray:
        return np.polyval(self.a[::-1], np.clip(air_mass, *self.air_mass_range))

    def point(self, now: Outdoors) -> tuple[np.ndarray, np.ndarray]:
        """The current and the voltage."""
        c0, c1, c2, c3 = self.c
        cell_c = self.heating.cell_c(now)
        light = (now.dni * self.spectral_factor(self._air_mass(now)) / ONE_SUN).clip(1e-3)
        volts = self.ideality * VOLTS_PER_KELVIN * (cell_c + ZERO_CELSIUS) * np.log(light)
        slope = self.vmp_v_per_k + self.vmp_v_per_k_dim * (1 - light)
        return (
            (c0 * light + c1 * light**2) * (self.imp_a + self.imp_a_per_k * (cell_c - 25)),
            self.vmp_v + self.cells * (c2 * volts + c3 * volts**2) + slope * (cell_c - 25),
        )

    def _air_mass(self, now: Outdoors) -> np.ndarray:
        kind = self.air_mass or ("relative" if self.dni_range_w_m2 else "absolute")
        return now.absolute_air_mass if kind == "absolute" else now.air_mass

    def power(self, now: Outdoors) -> np.ndarray:
        return np.multiply(*self.point(now))

    @classmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        """With no `vmp`, only the product is settled, and the voltage is that of one cell."""
        volts = _CELL_VOLTS if vmp is None else float(np.median(vmp))
        amps, span = 1000 * power.sum() / now.dni.sum() / volts, now.absolute_air_mass
        fixed = {
            "cells": max(round(volts / _CELL_VOLTS), 1),
            "ideality": 3.0,
            "air_mass": "absolute",
        }
        limits = {"air_mass_range": (float(span.min()), float(span.max()))}

        def keys(values: list[float]) -> dict[str, object]:
            *bends, c0, c2, c3, imp, voltage, warm_i, warm_v = values
            # It is 1 at air mass 1.5.
            about = np.polynomial.Polynomial([1, *bends])(np.polynomial.Polynomial([-1.5, 1]))
            return (
                {
                    "a": tuple(np.append(about.coef, np.zeros(4))[:5].tolist()),
                    "c": (c0, 1 - c0, c2, c3),
                    "imp_a": imp * amps,
                    "vmp_v": voltage * volts,
                    "imp_a_per_k": warm_i * amps,
                    "vmp_v_per_k": warm_v * volts,
                }
                | fixed
                | limits
            )

        def errors(values: list[float]) -> np.ndarray:
            current, voltage = cls.model_construct(None, **keys(values)).point(now)
            found = (current * voltage - power) / power.mean()
            return found if vmp is None else np.append(found, (voltage - vmp) / volts)

        start = 0, 0, 0, 0, 1, 0, 0, 1, 1, 0, -0.0016
        scales = 0.2, 0.1, 0.02, 0.002, 0.3, 1, 10, 0.3, 0.1, 0.003, 0.001
        return cls.model_validate(keys(regression.nonlinear(errors, start, scales)))
