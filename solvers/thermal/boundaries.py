"""The heat that leaves the solids: through exposed faces, and with the coolant."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.conditions import Conditions
from heliant.core.tree import Number, Numbers, Tree
from heliant.solvers.thermal.sinks.cooling import CooledFaces, Cooling
from heliant.solvers.thermal.sinks.liquid import Flow
from heliant.solvers.thermal.volumes import Course, Faces

_FACE_STEPS = 3  # of Newton's method, from a volume's temperature to its face's


class Boundary(Tree):
    """Exposed faces under one kind of cooling."""

    cooling: Cooling
    conditions: Conditions
    faces: Faces
    area: Array
    resistance: Array  # of unit area at 25 °C, from the volume's centre to the face
    inflow: Array  # W/m² that arise on the face

    def wall(self, face: Array) -> CooledFaces:
        return CooledFaces(face, self.area, self.faces.inner, self.faces.axis == 2)

    def surface(self, temperature: Array, resistivity: Array) -> tuple[Array, dict[str, Array]]:
        """The faces' temperatures, and the W/m² that leave them by each mechanism."""
        volume = self.faces.volume
        inside = temperature[volume], self.resistance * resistivity[volume]
        fixed, still = lax.stop_gradient((self, inside))
        face = lax.fori_loop(0, _FACE_STEPS, lambda _, t: fixed._improve(t, *still)[0], still[0])
        # One more step from the solution has the solution's derivatives.
        return self._improve(face, *inside)

    def _improve(
        self, face: Array, centre: Array, resistance: Array
    ) -> tuple[Array, dict[str, Array]]:
        flux, slope = jax.jvp(
            lambda t: self.cooling.heat_fluxes(self.wall(t), self.conditions),
            (face,),
            (jnp.ones_like(face),),
        )
        # The step is nil at the solution, so what multiplies it needs no derivative.
        slope = lax.stop_gradient(slope)
        imbalance = centre - face + resistance * (self.inflow - sum(flux.values()))
        step = imbalance / (1 + resistance * sum(slope.values()))
        return face + step, {name: flux[name] + slope[name] * step for name in flux}


class Stream(Tree):
    """The coolant. Its unknowns are its temperatures on leaving each station."""

    course: Course
    flow: Flow
    share: Array  # of the wetted area, at each face
    film: Array  # W/K, from each face to the coolant
    resistance: Array  # K/W at 25 °C, from the volume's centre to the face
    rate: Array  # W/K, through each station
    weight: Array  # of a station's outlet in the temperature that its faces meet

    @classmethod
    def of(
        cls, course: Course, flow: Flow, area: Array, resistance: Array, wet: Number
    ) -> "Stream":
        stations, share = course.fresh.size, area / area.sum()
        film, resistance = flow.passages.conductance * share * (wet + 1e-12), resistance / area
        own = jax.ops.segment_sum(share, course.station, stations)
        rate = (
            flow.capacity_rate * own / jax.ops.segment_sum(own, course.rank, stations)[course.rank]
        )
        units = jax.ops.segment_sum(1 / (1 / film + resistance), course.station, stations) / rate
        # Exact for a wall at one temperature, so that a slow coolant never overshoots it.
        units = jnp.maximum(units, 1e-3)
        return cls(course, flow, share, film, resistance, rate, -1 / jnp.expm1(-units) - 1 / units)

    def by_station(self, of_faces: Array) -> Array:
        return jax.ops.segment_sum(of_faces, self.course.station, self.rate.size)

    def entering(self, leaving: Array) -> Array:
        return jnp.where(self.course.fresh, self.flow.inlet, jnp.roll(leaving, 1))

    def conductance(self, resistivity: Array) -> Array:
        return 1 / (1 / self.film + self.resistance * resistivity[self.course.wetted.volume])

    def taken(self, temperature: Array, resistivity: Array, leaving: Array) -> Array:
        """The watts through each wetted face."""
        met = self.weight * leaving + (1 - self.weight) * self.entering(leaving)
        excess = temperature[self.course.wetted.volume] - met[self.course.station]
        return self.conductance(resistivity) * excess

    def carried(self, leaving: Array) -> Array:
        """The watts that the coolant gains at each station."""
        return self.rate * (leaving - self.entering(leaving))

    def outlet(self, leaving: Array) -> Array:
        return self.flow.inlet + self.carried(leaving).sum() / self.flow.capacity_rate

    def marched(self, temperature: Array, resistivity: Array, inertia: Array, past: Array) -> Array:
        """Its temperatures beside solids at these. `inertia` W/K pull each towards `past`."""
        conductance = self.conductance(resistivity)
        total = self.by_station(conductance)
        drive = self.by_station(conductance * temperature[self.course.wetted.volume])
        own, kept = self.rate + self.weight * total + inertia, self.rate - (1 - self.weight) * total

        def step(before: Array, station: tuple[Numbers, Array, Array]) -> tuple[Array, Array]:
            fresh, carried, added = station
            leaving = carried * jnp.where(fresh, self.flow.inlet, before) + added
            return leaving, leaving

        stations = self.course.fresh, kept / own, (drive + inertia * past) / own
        return lax.scan(step, jnp.zeros(()), stations)[1]
