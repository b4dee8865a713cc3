"""The diffuse light that the optics pass to the cells, from the sky and from the ground.

The sky and the ground are each isotropic, with their own brightness. One ray trace gives the
response to light that is even over the whole hemisphere. More traces, at a range of tilts, give the
response to the ground alone. Irradiances are in W/m² on the aperture. Angles are in degrees.
Splitting the response between the sky and the ground in this way is our own method.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import Records, SkyMaps
from heliant.core.tree import Number, Numbers, Tree
from heliant.core.units import ONE_SUN
from heliant.numerics.interpolation import on_grid
from heliant.solvers.year.light_table import ReceiverLight
from heliant.solvers.year.mounts import FixedMount, Mount, TwoAxis
from heliant.solvers.year.samples import WeatherSample
from heliant.solvers.year.subchain import OpticsState, Subchain

# The ground is traced at these tilts, which are closest where it fills most of the view.
_TILTS_DEG = np.array([10.0, 30, 45, 60, 70, 80, 90])
_UPHILL_DEG = np.linspace(0, 360, 9)  # for a mount on which the uphill direction changes
_GROUND_RAYS = 2**17  # in each of those traces, which trades time against noise


class GroundLight(Tree):
    """The optics' efficiency for the ground's light, over their efficiency for even light."""

    uphill_deg: np.ndarray
    efficiency: Array  # [tilt, uphill]

    @classmethod
    def of(cls, subchain: Subchain, mount: Mount, even: SkyMaps) -> "GroundLight":
        """Traces the ground alone, at each tilt and each uphill direction that the mount has."""
        has_level_x = isinstance(mount, TwoAxis | FixedMount)
        uphills = np.array([(90 - mount.spin_deg) % 360]) if has_level_x else _UPHILL_DEG

        def efficiency(tilt: np.float64, uphill: np.float64) -> Array:
            ground = {"ground_share": np.float64(1), "tilt_deg": tilt, "uphill_deg": uphill}
            traced = trace_sky(subchain, _GROUND_RAYS, **ground)
            return _mean_irradiance(traced[SkyMaps]) / _mean_irradiance(even)

        table = [[efficiency(tilt, uphill) for uphill in uphills] for tilt in _TILTS_DEG]
        return cls(uphills, jnp.array(table))


class DiffuseLight(Tree):
    """A receiver's response to diffuse light."""

    light: ReceiverLight  # for each W/m² of even diffuse light
    spectrum: Numbers  # the share of the sky's light between each two of the atmosphere's `EDGES`
    ground: GroundLight | None  # None if the optics pass too little for it to matter

    def even_irradiance(self, sample: WeatherSample) -> Numbers:
        """The even diffuse light that would put as much on the cells as this sky and ground do.

        The ground's view factor is F = (1 − cos tilt) / 2. The efficiencies for the ground and the
        sky, relative to that for even light, obey F η_ground + (1 − F) η_sky = 1.
        """
        if self.ground is None:
            return sample.diffuse
        point = jnp.array([sample.tilt_deg, sample.uphill_deg])
        for_ground = on_grid((_TILTS_DEG, self.ground.uphill_deg), self.ground.efficiency, point)
        view_factor = (1 - jnp.cos(jnp.radians(sample.tilt_deg))) / 2
        for_sky = (1 - view_factor * for_ground) / (1 - view_factor)
        return (for_sky + (for_ground - for_sky) * sample.ground_share) * sample.diffuse


def trace_sky(subchain: Subchain, rays: int | None = None, **conditions: Number) -> Records:
    """A trace under 1000 W/m² of diffuse light, even unless the conditions say otherwise."""
    light = {"dni_w_m2": np.float64(1e-9), "diffuse_w_m2": np.float64(ONE_SUN)}
    return subchain.trace(OpticsState(), rays, light | conditions)


def _mean_irradiance(maps: SkyMaps) -> Array:
    return maps.by_band(jnp.ones(maps.irradiance.size)) @ maps.concentration.mean(axis=(1, 2))
