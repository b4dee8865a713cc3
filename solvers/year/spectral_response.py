"""How each subcell's photocurrent follows the spectrum, behind the optics.

Every spectrum of a year is a sum of a few basis spectra, whose first is AM1.5D. A photocurrent,
J = ∫ E(λ) τ(λ) SR(λ, T) dλ, is linear in the spectrum E. So it is integrated once for each term of
the basis, and each time step then costs one dot product. Here τ is the optics' concentration in
each band, and SR the subcell's spectral response in A/W.

E dλ is in W/m², J in A/m², and T in K.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.records import sum_by_band
from heliant.core.tree import Numbers, Tree
from heliant.core.units import REFERENCE_TEMPERATURE
from heliant.materials.absorber import Absorber
from heliant.materials.atmosphere import EDGES
from heliant.materials.spectra import SOLAR_BAND_EDGES
from heliant.numerics.interpolation import on_grid
from heliant.solvers.year.diffuse import DiffuseLight
from heliant.solvers.year.light_table import ReceiverLight, with_irradiance_row
from heliant.solvers.year.trace_grid import TraceGrid

# The external quantum efficiencies (EQE) are found at these temperatures in K. They are linear
# between them, and level beyond.
_EQE_TEMPERATURES = np.array([260.0, REFERENCE_TEMPERATURE, 335.0, 375.0])
AT_25_C = 1  # the index of the reference temperature among them
# This share of the rated light is added, so that its spectrum stands in where the optics pass none.
_BACKGROUND = 1e-3


class BasisResponses(Tree):
    """The photocurrents that each term of a basis of spectra gives, in A/m² for each W/m².

    A "row" axis has each subcell's current, and then the irradiance itself.
    """

    direct: Array  # [*grid, temperature, row, term]
    rated: Array  # [temperature, row, term], with the optics as in the module's rating
    sky: Array | None  # [temperature, row], under the sky's spectrum, over the value at 25 °C
    bare: Array  # [subcell, term], with no optics, at 25 °C

    @classmethod
    def of(
        cls,
        cell: Absorber,
        basis: Numbers,
        table: ReceiverLight,
        rated: ReceiverLight,
        diffuse: DiffuseLight | None,
    ) -> "BasisResponses":
        """Integrates the cell's spectral responses over `basis`, which is [term, interval]."""
        responses = jnp.stack(
            [with_irradiance_row(cell.responses(jnp.asarray(EDGES), t)) for t in _EQE_TEMPERATURES]
        )
        bands = jnp.asarray(SOLAR_BAND_EDGES)
        by_band = sum_by_band(EDGES, responses[:, :, None] * basis, bands)
        sky = None
        if diffuse is not None:
            sky = sum_by_band(EDGES, responses * diffuse.spectrum, bands) @ diffuse.light.by_band
            sky /= sky[AT_25_C] + 1e-30
        return cls(
            direct=jnp.einsum("...b,tskb->...tsk", table.by_band, by_band),
            rated=by_band @ rated.by_band,
            sky=sky,
            bare=by_band[AT_25_C, :-1].sum(axis=-1),
        )

    def spectral_factors(self, grid: TraceGrid, point: Array, spectrum: Array) -> Array:
        """The [temperature, row] under that spectrum, over their values under AM1.5D at 25 °C.

        `point` is the state of the optics in the grid, and `spectrum` the weight of each term.
        """
        response = on_grid(grid.axes, self.direct, point) + _BACKGROUND * self.rated
        return response @ spectrum / (response[AT_25_C, :, 0] + 1e-30)


def at_temperature(factors: Array, temperature: Array) -> Array:
    """The subcells' rows of `factors[temperature, row]`, interpolated to a temperature in K."""
    return on_grid((_EQE_TEMPERATURES,), factors, temperature[None])[:-1]
