"""The outline of a cell: the share of each patch that a round cell covers, and its perimeter.

A round cell is the ellipse within the mesh's rectangle. Maps are [x, y] on the patches, in SI.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Edges, bin_areas, disc_shares
from heliant.solvers.cell.wiring import Wiring

_SLIVER = 1e-6  # share that a patch outside the cell keeps, so that the network stays solvable
_LEAST_METAL_SHARE = 1e-2  # bounds the conductance of the ring of busbar, at 200 times the metal's


def rounded(wiring: Wiring) -> Wiring:
    """Cut a rectangular cell's wiring to the ellipse within it.

    A sheet or contact conducts in proportion to the smaller share of cell at its two ends. Metal
    has resistance only for the share of its length on the cell, as a busbar rings the cell.
    """
    topology = wiring.topology
    share = jnp.maximum(disc_shares(wiring.edges), _SLIVER).ravel()[topology.patch]
    at_start = share[topology.start]
    at_end = jnp.where(topology.end == topology.terminal, at_start, share[topology.end])
    kind_is_metal = [kind not in ("sheet", "contact") for kind in topology.kinds]
    is_metal = np.repeat(kind_is_metal, list(topology.kinds.values()))
    metal_scale = 2 / jnp.maximum(at_start + at_end, _LEAST_METAL_SHARE)
    scale = jnp.where(is_metal, metal_scale, jnp.minimum(at_start, at_end))
    return wiring.replace(
        conductance=wiring.conductance * scale, area=wiring.area * share[: topology.columns]
    )


def perimeter_per_area(edges: Edges, is_round: bool) -> Array:
    """The length of the cell's edge in each patch, over the cell's area there, in 1/m.

    A round cell's perimeter is π (width + length) / 2, which is exact for a circle. It is shared
    out by a weight of our own, √(s (1 − s) A) for a patch of area A with a share s inside. The
    tests check the total through Voc.
    """
    widths, lengths = jnp.diff(edges[0]), jnp.diff(edges[1])
    if not is_round:
        x, y = (jnp.zeros_like(d).at[0].add(1).at[-1].add(1) / d for d in (widths, lengths))
        return x[:, None] + y
    share, areas = disc_shares(edges), bin_areas(edges)
    crossing = jnp.sqrt(jnp.maximum(share * (1 - share), 0)) * jnp.sqrt(areas)
    perimeter = jnp.pi * (widths.sum() + lengths.sum()) / 2 * crossing / crossing.sum()
    return perimeter / (areas * jnp.maximum(share, _SLIVER))
