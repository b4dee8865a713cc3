"""The convection and the radiation of a sink that stands in the open air.

Each face loses q = h (T − T_air) + ε σ (T⁴ − T_rad⁴), in W/m², where T_rad is the radiant
temperature of the sky and the ground. The outer faces have the h of a flat plate. The faces between
fins have their own h, and an ε that allows for what they see of each other.

A plate's natural convection is by Churchill and Chu or McAdams, and its forced convection by
Pohlhausen and Colburn. Churchill's rule of cubes adds the two. Temperatures are in K.
"""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.config import Fraction, Positive, Switch
from heliant.core.tree import Number
from heliant.materials.substances import Substance
from heliant.solvers.thermal import convection, radiation
from heliant.solvers.thermal.open_air import AirFilm
from heliant.solvers.thermal.sinks.cooling import CooledFaces, Cooling

# The fewest mesh cells along a fin's height at refinement 1. The tests then find the conductance
# of plates and of pins within 1.2 % of the closed form.
CELLS_ALONG_FIN = 8


class InnerSurface(NamedTuple):
    """The faces within a sink's bounding box: the sides of its fins, and the base between them."""

    area: Number  # m², as built, which the mesh may only approach
    view_factor: Number  # their mean, to the outside
    coefficient: Number  # of convection, in W/m²/K
    footprint: Number  # m² of the base that they lie under
    stepped: bool = False  # whether the mesh misses the area of the level faces, as well as sides'


class AirCooled(Cooling, Substance):
    """A sink in the open air. The module's slope and the wind both run along y."""

    emissivity: Fraction
    """The surface's thermal emissivity: about 0.85 if anodised or painted, and 0.1 if bare."""
    skyward: Switch = False
    """Whether the sink faces the sky, as it does behind a cell that looks down at a mirror."""
    h_w_m2_k: Positive | None = None
    """A convection coefficient for every face, in W/m²/K, in place of the correlations."""

    @abstractmethod
    def flow_length(self) -> Number:
        """The length along y over which the air's boundary layer grows, in m."""

    def inner_surface(self, film: AirFilm) -> InnerSurface | None:
        """The faces between its fins, or None if it has no fins."""
        return None

    def heat_fluxes(self, wall: CooledFaces, conditions: Conditions) -> dict[str, Array]:
        film, length = AirFilm.at(wall.temperature, conditions), self.flow_length()
        coefficient = film.plate(length, self.skyward) if self.h_w_m2_k is None else self.h_w_m2_k
        emissivity: Number = self.emissivity
        if (inner := self.inner_surface(film)) is not None:
            area_factor = _area_correction(wall, inner)
            inner_coefficient = self._inner_coefficient(film, inner)
            inner_emissivity = radiation.cavity_emissivity(self.emissivity, inner.view_factor)
            coefficient = jnp.where(wall.inner, area_factor * inner_coefficient, coefficient)
            emissivity = jnp.where(wall.inner, area_factor * inner_emissivity, emissivity)
        surroundings = radiation.outdoor_radiant_temperature(conditions, self.skyward)
        return {
            "convection": coefficient * (wall.temperature - conditions.air_temperature()),
            "radiation": radiation.net_flux(emissivity, wall.temperature, surroundings),
        }

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        if self.h_w_m2_k is not None:
            return {}
        film = AirFilm.at(wall.mean_temperature(), conditions)
        return film.validity_warnings(self.flow_length(), finned=self.cools_sides)

    def _inner_coefficient(self, film: AirFilm, inner: InnerSurface) -> Number:
        """The coefficient between the fins, in W/m²/K, with a lower bound of our own.

        The correlations give nothing for level fins in calm air. We let those lose what a level
        plate of their footprint would, and add the two by the rule of cubes.
        """
        if self.h_w_m2_k is not None:
            return self.h_w_m2_k
        level_plate = film.horizontal_plate(self.flow_length(), self.skyward)
        return convection.mixed(inner.coefficient, level_plate * inner.footprint / inner.area)


def _area_correction(wall: CooledFaces, inner: InnerSurface) -> Array:
    """The factor on each inner face's area that makes their sum the true one.

    A round pin is meshed as a square, and a slanted face as steps. The base between plates or pins
    is meshed exactly, so its factor is 1.
    """
    is_exact = wall.inner & wall.level & (not inner.stepped)
    meshed_area = wall.area @ (wall.inner & ~is_exact)
    return jnp.where(is_exact, 1, (inner.area - wall.area @ is_exact) / (meshed_area + 1e-30))
