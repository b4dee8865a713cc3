"""The power model of Fernández and others: linear losses to heat, air mass and aerosols.

Power is in W. The tests check it with published coefficients.

The default thresholds are assumed, and a fit replaces them.
"""

import itertools
from typing import Self

import numpy as np

from heliant.core.config import Fixed, Structural
from heliant.core.power_model import Outdoors, PowerModel
from heliant.solvers.field import regression


class Fernandez(PowerModel):
    """Fernández's model of a module's power, with linear losses to heat, air mass and aerosols.

        P = P₀ (DNI / DNI₀) (1 − δ (T − T₀)) (1 − ε (AM − AM₀)) (1 − φ (AOD − AOD₀))

    DNI is the direct normal irradiance, T the cell's temperature, AM the relative air mass and AOD
    the aerosol optical depth. The last two factors apply only above their thresholds. With no
    heating and a reference of 900 W/m² and 20 °C, it is their form for the air's temperature.
    """

    type: str = "fernandez"
    """The name of this model."""
    reference_w: Structural
    """The power P₀ at the reference DNI and temperature, in W."""
    loss_per_k: Fixed
    """The fraction δ of the power that is lost for each K, such as 0.0016."""
    loss_per_air_mass: Fixed
    """The fraction ε that is lost for each unit of air mass above its threshold, such as 0.04."""
    air_mass_threshold: Fixed = 2.0
    """The relative air mass AM₀ above which power is lost."""
    loss_per_aod: Fixed = 0.0
    """The fraction φ that is lost for each unit of aerosol optical depth above its threshold, such
    as 0.3.
    """
    aod_threshold: Fixed = 0.25
    """The aerosol optical depth AOD₀ at 550 nm above which power is lost."""
    reference_dni_w_m2: Structural = 1000.0
    """The reference irradiance DNI₀, in W/m²."""
    reference_c: Fixed = 25.0
    """The reference temperature T₀, in °C."""

    def power(self, now: Outdoors) -> np.ndarray:
        aod = np.zeros_like(now.dni) if now.aod_550 is None else now.aod_550
        losses = (
            self.loss_per_k * (self.heating.cell_c(now) - self.reference_c),
            self.loss_per_air_mass * (now.air_mass - self.air_mass_threshold).clip(0),
            self.loss_per_aod * (aod - self.aod_threshold).clip(0),
        )
        derating = (1 - np.array(losses)).clip(0).prod(axis=0)
        return self.reference_w * now.dni / self.reference_dni_w_m2 * derating

    @classmethod
    def fitted(cls, now: Outdoors, power: np.ndarray, vmp: np.ndarray | None) -> Self:
        """Fit the rating, the three losses and both thresholds, by nonlinear least squares."""
        rating = 1000 * power.sum() / now.dni.sum()
        # The keys to fit, and how far each may plausibly move.
        scales = {
            "reference_w": rating,
            "loss_per_k": 0.005,
            "loss_per_air_mass": 0.1,
            "air_mass_threshold": 1,
            "loss_per_aod": 0.5,
            "aod_threshold": 0.2,
        }

        def errors(values: list[float]) -> np.ndarray:
            model = cls.model_construct(None, **dict(zip(scales, values, strict=True)))
            return (model.power(now) - power) / power.mean()

        # A threshold beyond the data has no gradient, so each starts at two places within them.
        air_masses = np.quantile(now.air_mass, [0.3, 0.8])
        aods = [0.25] if now.aod_550 is None else np.quantile(now.aod_550, [0.3, 0.8])
        fits = []
        for air_mass, aod in itertools.product(air_masses, aods):
            start = [rating, 0.0016, 0.041, air_mass, 0, aod]  # the losses of Jaén's 280 W module
            fits.append(regression.nonlinear(errors, start, list(scales.values())))
        best = min(fits, key=lambda values: float((errors(values) ** 2).sum()))
        return cls.model_validate(dict(zip(scales, best, strict=True)))
