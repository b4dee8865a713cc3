"""What the optics make of the light from the sky and from the ground."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import Records, SkyMaps
from heliant.core.tree import Number, Tree
from heliant.core.units import ONE_SUN
from heliant.numerics.interpolation import on_grid
from heliant.solvers.year.mounts import FixedMount, Mount, TwoAxis
from heliant.solvers.year.samples import WeatherSample
from heliant.solvers.year.solves import Solves, View

_TILTS_DEG = np.array([10.0, 30, 45, 60, 70, 80, 90])
_BEARINGS_DEG = np.linspace(0, 360, 9)
_RAYS = 2**17


class GroundLight(Tree):
    """The optics' efficiency for the ground's light over that for even light, as [tilt, uphill]."""

    uphill_deg: np.ndarray
    efficiency: Array

    @classmethod
    def of(cls, solves: Solves, mount: Mount, even: SkyMaps) -> "GroundLight":
        keeps_level = isinstance(mount, TwoAxis | FixedMount)
        bearings = np.array([(90 - mount.spin_deg) % 360]) if keeps_level else _BEARINGS_DEG

        def efficiency(tilt: np.float64, uphill: np.float64) -> Array:
            ground = {"ground_share": np.float64(1), "tilt_deg": tilt, "uphill_deg": uphill}
            return _passed(trace_sky(solves, _RAYS, **ground)[SkyMaps]) / _passed(even)

        return cls(bearings, jnp.array([[efficiency(t, b) for b in bearings] for t in _TILTS_DEG]))

    def even_irradiance(self, sample: WeatherSample) -> Array:
        """The even diffuse light that would put as much on the cells as this sky and ground do.

        With F the ground's view factor, the efficiencies for the ground and the sky, relative to
        that for even light, obey F η_ground + (1 − F) η_sky = 1.
        """
        point = jnp.array([sample.tilt_deg, sample.uphill_deg])
        ground = on_grid((_TILTS_DEG, self.uphill_deg), self.efficiency, point)
        view = (1 - jnp.cos(jnp.radians(sample.tilt_deg))) / 2
        sky = (1 - view * ground) / (1 - view)
        return (sky + (ground - sky) * sample.ground_share) * sample.diffuse


def trace_sky(solves: Solves, rays: int | None = None, **conditions: Number) -> Records:
    """A trace under 1000 W/m² of diffuse light, even unless the conditions say otherwise."""
    light = {"dni_w_m2": np.float64(1e-9), "diffuse_w_m2": np.float64(ONE_SUN)}
    return solves.trace(View(), rays, light | conditions)


def _passed(maps: SkyMaps) -> Array:
    return maps.by_band(jnp.ones(maps.irradiance.size)) @ maps.concentration.mean(axis=(1, 2))
