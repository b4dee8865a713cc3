"""What the sinks that stand in the open air share."""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from heliant.core.conditions import Conditions
from heliant.core.config import Fraction, Positive, Switch
from heliant.core.tree import Number
from heliant.materials.substances import Substance
from heliant.solvers.thermal import convection, radiation
from heliant.solvers.thermal.open_air import Film
from heliant.solvers.thermal.sinks.cooling import CooledFaces, Cooling


class Hollows(NamedTuple):
    """The faces between a sink's fins."""

    area: Number  # as built, which the mesh may only approach
    view: Number  # their mean view factor to the outside
    coefficient: Number
    footprint: Number  # the area of the base that they lie under
    stepped: bool = False  # so the mesh exaggerates its level faces, as well as its sides


class Passive(Cooling, Substance):
    """Its slope and the wind both run along y."""

    emissivity: Fraction
    skyward: Switch = False  # as behind a cell that looks down at a mirror
    h_w_m2_k: Positive | None = None  # in place of the correlations

    @abstractmethod
    def flow_length(self) -> Number: ...

    def hollows(self, film: Film) -> Hollows | None:
        return None

    def heat_fluxes(self, wall: CooledFaces, conditions: Conditions) -> dict[str, Array]:
        film, length = Film.at(wall.temperature, conditions), self.flow_length()
        given = self.h_w_m2_k
        coefficient = film.plate(length, self.skyward) if given is None else given
        emissivity: Number = self.emissivity
        if (inside := self.hollows(film)) is not None:
            exact = wall.inner & wall.level & (not inside.stepped)
            rest = (inside.area - wall.area @ exact) / (wall.area @ (wall.inner & ~exact) + 1e-30)
            scale = jnp.where(exact, 1, rest)
            # However level they lie, fins shed what the plate that they stand on would.
            least = film.level_plate(length, self.skyward) * inside.footprint / inside.area
            own = convection.mixed(inside.coefficient, least) if given is None else given
            coefficient = jnp.where(wall.inner, scale * own, coefficient)
            shielded = radiation.cavity_emissivity(self.emissivity, inside.view)
            emissivity = jnp.where(wall.inner, scale * shielded, emissivity)
        seen = radiation.outdoors(conditions, self.skyward)
        return {
            "convection": coefficient * (wall.temperature - conditions.air_temperature()),
            "radiation": radiation.flux(emissivity, wall.temperature, seen),
        }

    def validity_warnings(
        self, wall: CooledFaces, conditions: Conditions
    ) -> dict[str, bool | Array]:
        if self.h_w_m2_k is not None:
            return {}
        film = Film.at(wall.mean_temperature(), conditions)
        return film.validity_warnings(self.flow_length(), finned=self.cools_sides)
