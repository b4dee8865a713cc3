"""The boundary condition on exposed faces: their temperatures in K, and their losses in W/m².

A face has no unknown in the heat balance. Its temperature T_f follows from that at the centre of
its volume, T_c, by the balance (T_c − T_f) / r + q_absorbed = q_lost(T_f). Here r is the resistance
of half the volume. Newton's method solves that for each face by itself.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from heliant.core.conditions import Conditions
from heliant.core.tree import Tree
from heliant.solvers.thermal.sinks.cooling import CooledFaces, Cooling
from heliant.solvers.thermal.volumes import VolumeFaces

# A face is close to its centre's temperature, so a few steps do. Each costs one more evaluation of
# the correlations.
_FACE_NEWTON_STEPS = 3

FluxByMechanism = dict[str, Array]  # W/m² at each face, by names such as "convection"


class CooledBoundary(Tree):
    """Exposed faces under one kind of cooling. Each array has one entry for each face."""

    cooling: Cooling
    conditions: Conditions
    faces: VolumeFaces
    area: Array  # m²
    resistance: Array  # m² K/W at 25 °C, from the volume's centre to the face
    absorbed_flux: Array  # W/m² of heat that arise on the face

    def cooled_faces(self, face_temperature: Array) -> CooledFaces:
        return CooledFaces(face_temperature, self.area, self.faces.inner, self.faces.axis == 2)

    def solve_faces(self, temperature: Array, resistivity: Array) -> tuple[Array, FluxByMechanism]:
        """The faces' temperatures and losses.

        The arguments are each volume's temperature, and its resistivity relative to that at 25 °C.
        """
        volume = self.faces.volume
        centre, resistance = temperature[volume], self.resistance * resistivity[volume]
        fixed, fixed_centre, fixed_resistance = lax.stop_gradient((self, centre, resistance))

        def step(_: int, face: Array) -> Array:
            return fixed._newton_step(face, fixed_centre, fixed_resistance)[0]

        face = lax.fori_loop(0, _FACE_NEWTON_STEPS, step, fixed_centre)
        # One more step from the solution has the solution's derivatives.
        return self._newton_step(face, centre, resistance)

    def fluxes_and_slopes(self, face_temperature: Array) -> tuple[FluxByMechanism, FluxByMechanism]:
        """The losses in W/m², and their derivatives by the face's temperature, in W/m²/K."""
        return jax.jvp(
            lambda t: self.cooling.heat_fluxes(self.cooled_faces(t), self.conditions),
            (face_temperature,),
            (jnp.ones_like(face_temperature),),
        )

    def _newton_step(
        self, face: Array, centre: Array, resistance: Array
    ) -> tuple[Array, FluxByMechanism]:
        """Better face temperatures, and the losses extrapolated linearly to them."""
        flux, slope = self.fluxes_and_slopes(face)
        # The step is zero at the solution, so what multiplies it needs no derivative.
        slope = lax.stop_gradient(slope)
        imbalance = centre - face + resistance * (self.absorbed_flux - sum(flux.values()))
        step = imbalance / (1 + resistance * sum(slope.values()))
        return face + step, {name: flux[name] + slope[name] * step for name in flux}
