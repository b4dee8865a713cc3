"""One cell's Isc, Imp, Vmp and Voc in any light, from a fit to solves of the cell stage.

The fit is our own. Nearly all of a cell's response is in proportion to its limiting photocurrent,
which the reduced model takes from its ray traces. A cubic radial-basis spline holds the rest: the
power for each unit of that current, the voltages, and the knee of the curve. `cell_samples` makes
the solves, and tests the fit by leaving each out in turn.

Photocurrents are in A/m², temperatures in K, and the key points in amperes and volts. CSTC means
concentrator standard test conditions.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.core.units import REFERENCE_TEMPERATURE
from heliant.core.wired import CellFigures
from heliant.numerics.interpolation import Interpolant
from heliant.solvers.year.trace_grid import LENS_AXIS, TraceGrid

_MIN_CURRENT = 1e-3  # of the rated one. The fit goes no lower, and the power falls in proportion.
# The exponent of the smooth minimum of the currents. It rounds the corner at current matching about
# as the fill factor does.
_MINIMUM_EXPONENT = 16
_SHARE_EXPONENT = 6  # of each subcell's share in limiting the current, which changes more gently
# The spline measures plain distance, so these scale each of its coordinates to a range of about 1.
_LOG_CURRENT_SCALE, _CURRENT_SCALE, _SKY_SCALE, _LATERAL_SCALE = 0.2, 0.7, 0.5, 3.0
_CELL_RANGE_K, _LENS_RANGE_K = 150, 60.0
# These limits keep the key points those of a diode's curve, even where the spline extrapolates.
_MIN_VOC = 1e-3  # V
_VMP_OVER_VOC = 0.51, 0.99
_CURRENT_DROP = 0.002, 0.24  # 1 − Imp / Isc


class CellFit(Tree):
    """The fit of one cell's key points."""

    rated_currents: Array  # A/m² of each subcell at CSTC
    # It gives Pmp over the relative limiting current, Voc, Vmp / Voc, and ln(1 − Imp / Isc).
    spline: Interpolant

    def key_points(
        self, currents: Array, temperature: Array, light: Array, sky_share: Array
    ) -> CellFigures:
        """The key points under photocurrents as [zone, subcell], at that mean temperature.

        `light` is from `light_coordinates`, and `sky_share` is the diffuse share of the light.
        """
        current, coordinates = spline_coordinates(
            currents, self.rated_currents, temperature, light, sky_share
        )
        power_per_current, voc, voltage_ratio, log_current_drop = self.spline(coordinates)
        voc = jnp.maximum(voc, _MIN_VOC)
        vmp = voc * jnp.clip(voltage_ratio, *_VMP_OVER_VOC)
        imp = current * jnp.maximum(power_per_current, 1e-9) / vmp
        isc = imp / (1 - jnp.clip(jnp.exp(log_current_drop), *_CURRENT_DROP))
        return CellFigures(isc, imp, vmp, voc)


def limiting_current(currents: Array, rated: Array) -> tuple[Array, Array]:
    """The limiting photocurrent over that at CSTC, and each subcell's share in limiting it.

    The current is the smooth minimum J = (Σ Jᵢ⁻¹⁶)^(−1/16). The shares are Jᵢ⁻⁶ / Σ Jⱼ⁻⁶.
    """

    def smooth_minimum(values: Array) -> tuple[Array, Array]:
        values = jnp.maximum(values, 1e-9 * rated.min())
        ratios = values.min() / values
        shares = ratios**_SHARE_EXPONENT
        minimum = values.min() * (ratios**_MINIMUM_EXPONENT).sum() ** (-1 / _MINIMUM_EXPONENT)
        return minimum, shares / shares.sum()

    current, shares = smooth_minimum(currents)
    return current / smooth_minimum(rated)[0], shares


def light_coordinates(unevenness: Array, grid: TraceGrid, lens_c: Number) -> Array:
    """The spline's coordinates for the light's pattern: its unevenness and the lens temperature.

    The lens temperature moves the colours on a finer scale than the unevenness resolves. The last
    two measures of unevenness are the light's centroid. That is only noise along an axis on which
    the sun does not move, so it is set to zero there.
    """
    sun_moves = np.roll(np.array(grid.shape[:2]) > 1, round(grid.spin_deg / 90))
    if grid.spin_deg % 90 and sun_moves.any():
        sun_moves[:] = True  # it moves obliquely to the module's axes
    unevenness = jnp.asarray(unevenness)
    unevenness = unevenness.at[..., -2:].set(jnp.where(sun_moves, unevenness[..., -2:], 0))
    lens_nodes = grid.axes[LENS_AXIS]
    lens = jnp.clip(lens_c, lens_nodes[0], lens_nodes[-1]) / _LENS_RANGE_K
    return jnp.append(unevenness, jnp.full_like(unevenness[..., :1], lens), axis=-1)


def spline_coordinates(
    currents: Array, rated: Array, temperature: Number, light: Array, sky_share: Number
) -> tuple[Array, Array]:
    """The limiting current over that at CSTC, and the spline's coordinates for one cell."""
    current, limiting_shares = limiting_current(currents.mean(axis=0), rated)
    zone_currents = jax.vmap(limiting_current, (0, None))(currents, rated)[0]
    # Where a zone's subcells are mismatched, this share must flow sideways to other zones.
    lateral_share = 1 - zone_currents.mean() / current
    level = jnp.maximum(current, _MIN_CURRENT)
    state = [
        _LOG_CURRENT_SCALE * jnp.log(level),  # which the voltage follows
        _CURRENT_SCALE * level,  # which the resistive loss follows
        (temperature - REFERENCE_TEMPERATURE) / _CELL_RANGE_K,
        _SKY_SCALE * sky_share,
        _LATERAL_SCALE * lateral_share,
        _LATERAL_SCALE * lateral_share * level,
    ]
    coordinates = jnp.concatenate([jnp.array(state), limiting_shares[:-1], (1 - sky_share) * light])
    return current, coordinates
