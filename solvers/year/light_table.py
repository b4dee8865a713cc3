"""The light on each cell of a receiver, tabulated over the grid of traces."""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Edges, average_onto, bin_areas, even_edges
from heliant.core.records import Records, SkyMaps, SpectralMaps, SpillMap
from heliant.core.tree import Tree, is_traced
from heliant.core.units import MM, ONE_SUN, REFERENCE_TEMPERATURE
from heliant.materials.absorber import Absorber
from heliant.solvers.year import grid as grids
from heliant.solvers.year.grid import Grid
from heliant.solvers.year.solves import Solves

TOLERANCE = 0.004  # of the rms error of interpolating the cells' currents
_RAYS = 2**24  # for all the first grid's traces together
_FEWEST_RAYS, _SCOUT_RAYS = 2**15, 2**14  # for each cell of a trace, and to see if it is dark
_MOST_TRACES, _MOST_ENTRIES = 1500, 400_000  # the second is nodes times cells, which memory limits
_DARK = 5e-4  # of the light at CSTC
_ZONES = 6
_BINS = 12  # across a cell, to tell how uneven its light is


class Light(Tree):
    """What one trace puts on a receiver, for each W/m² of AM1.5D.

    In a table, the grid's axes come before those that are named here.
    """

    by_band: Array  # the concentration, as a mean over the cells
    currents: Array  # [cell, subcell], in A/m² at 25 °C
    irradiance: Array  # [cell]
    # [cell, measure], times the irradiance, so that a dark node has no say in interpolating it
    unevenness: Array
    # [cell, zone, subcell]: the currents in equal parts of the cell, from bluest to reddest
    zones: Array
    on_target: Array  # W, with the light between the cells
    spilled: Array  # W on the receiver's solids, beside the target


def with_light(responses: Array) -> Array:
    """The subcells' spectral responses, and then a row of ones that weighs the light itself."""
    return jnp.vstack([responses, jnp.ones(responses.shape[1])])


def cell_edges(cell: Absorber, centre: Array, bins: tuple[int, int]) -> Edges:
    """The edges of that many bins over the cell at `centre`."""
    x, y = even_edges(cell.width_mm * MM, bins[0]), even_edges(cell.length_mm * MM, bins[1])
    return centre[0] + x, centre[1] + y


@jax.jit
def measure(cell: Absorber, maps: SpectralMaps, spill: SpillMap, footprint: Edges) -> Light:
    """`footprint` is one bin that spans the receiver's solids."""
    weights = maps.by_band(with_light(cell.responses(maps.wavelength_edges, REFERENCE_TEMPERATURE)))
    flux = jnp.tensordot(weights / maps.irradiance.sum(), maps.concentration, 1)

    def on_cell(centre: Array) -> Array:
        return average_onto(flux, maps.edges, cell_edges(cell, centre, (_BINS, _BINS)))

    binned = jax.vmap(on_cell)(cell.centres())
    means = binned.mean(axis=(2, 3))
    across, along = cell.windows(maps.edges)
    covered = across.T @ along
    spilled = average_onto(spill.irradiance, spill.edges, footprint) * bin_areas(footprint)
    return Light(
        by_band=jnp.tensordot(maps.concentration, covered / covered.sum()),
        currents=means[:, :-1],
        irradiance=means[:, -1],
        unevenness=means[:, -1:]
        * _unevenness(binned[:, :-1], cell.array.cells if cell.array else (1, 1)),
        zones=_zones(binned[:, :-1].reshape(len(binned), -1, _BINS**2)),
        on_target=(flux[-1] * bin_areas(maps.edges)).sum(),
        spilled=spilled.sum() / ONE_SUN,
    )


def _zones(maps: Array) -> Array:
    """Groups the bins of `maps[cell, subcell, bin]` by the ratio of the first two currents."""
    blueness = maps[:, 0] / (maps[:, :2].sum(axis=1) + 1e-30)
    ordered = jnp.take_along_axis(maps, jnp.argsort(-blueness)[:, None], axis=2)
    return ordered.reshape(*maps.shape[:2], _ZONES, -1).mean(axis=3).swapaxes(1, 2)


def _unevenness(maps: Array, counts: tuple[int, int]) -> Array:
    """Our own measures of `maps[cell, subcell, x, y]`, scaled by roughly their effect on power.

    Each subcell's relative spread raises its resistive loss. The share of a subcell's light that
    lies elsewhere than the next one's costs current, and matters about five times as much. Where
    the light is centred decides how much of it meets a busbar.
    """
    relative = maps / (maps.mean(axis=(2, 3), keepdims=True) + 1e-30)
    spread = jnp.sqrt(relative.var(axis=(2, 3)) + 1e-12)
    apart = jnp.abs(jnp.diff(relative, axis=1)).mean(axis=(2, 3)) / 2
    places = np.linspace(-0.5, 0.5, _BINS)
    centre = jnp.stack(
        [relative[:, 0].mean(axis=other) @ places / _BINS for other in (2, 1)], axis=1
    )
    # Along a row of cells, the centre only tells which end of the beam a cell lies at.
    return jnp.hstack([0.4 * jnp.log1p(spread), 2 * apart, centre * (np.array(counts) == 1)])


class Survey(NamedTuple):
    """Which traces make the table, as found for concrete numbers."""

    grid: Grid
    rays: int
    dark: frozenset[tuple[float, ...]]  # the angles at which one quick trace serves every node
    roughness: grids.Roughness


class Tracing:
    """Traces nodes, each only once."""

    def __init__(self, solves: Solves, footprint: Edges) -> None:
        self._solves, self._footprint = solves, footprint
        self._cell = solves.case.section("cell", Absorber)
        self._traced: dict[tuple[float, ...], Light] = {}
        self._scouted: dict[tuple[float, ...], Light] = {}

    def light(self, traced: Records, sky: bool = False) -> Light:
        """The beam's light in a trace, or the `sky`'s in one that has next to no beam."""
        maps = traced[SkyMaps if sky else SpectralMaps]
        light: Light = measure(self._cell, maps, traced[SpillMap], self._footprint)
        return light if is_traced(light) else jax.device_get(light)

    def survey(self, grid: Grid, rated: Light) -> Survey:
        """Refines the grid until it meets the tolerance, or has spent its traces."""
        cells = self._cell.cells
        rays = max(_RAYS // math.prod(grid.shape), _FEWEST_RAYS * cells)
        while True:
            dark = self._dark_angles(grid, rays, rated)
            # Each cell's current if none could cross between its zones, which is most sensitive.
            zones = np.asarray(self.table(grid, rays, dark).zones)
            errors = grids.roughness(grid, zones.min(axis=-1).mean(axis=-1))
            finer = grids.refined(grid, errors) if errors.rms > TOLERANCE else None
            if (
                finer is None
                or len(self._traced) > _MOST_TRACES
                or math.prod(finer.shape) * cells > _MOST_ENTRIES
            ):
                return Survey(grid, rays, dark, errors)
            grid = finer

    def table(self, grid: Grid, rays: int, dark: frozenset[tuple[float, ...]]) -> Light:
        def at(node: tuple[float, ...]) -> Light:
            if node[:2] in dark:
                return self._scout(grid, node[:2])
            if node not in self._traced:
                self._traced[node] = self.light(self._solves.trace(grid.view(node), rays))
            return self._traced[node]

        nodes = [at(node) for node in itertools.product(*(axis.tolist() for axis in grid.axes))]
        stack = jnp.stack if is_traced(nodes) else np.stack
        return jax.tree.map(
            lambda *parts: stack(parts).reshape(*grid.shape, *parts[0].shape), *nodes
        )

    @property
    def traces(self) -> int:
        return len(self._traced) + len(self._scouted)

    def _dark_angles(self, grid: Grid, rays: int, rated: Light) -> frozenset[tuple[float, ...]]:
        """None are looked for where a full trace costs little more than the look."""
        if rays * grid.shape[2] * grid.shape[3] <= 4 * _SCOUT_RAYS:
            return frozenset()
        angles = itertools.product(*(axis.tolist() for axis in grid.axes[:2]))
        return frozenset(
            pair
            for pair in angles
            if any(pair) and self._scout(grid, pair).on_target < _DARK * rated.on_target
        )

    def _scout(self, grid: Grid, angles: tuple[float, ...]) -> Light:
        """A quick trace with the hottest lens and the widest aureole, which spread light most."""
        if angles not in self._scouted:
            view = grid.view((*angles, grid.axes[2][-1], grid.axes[3][-1]))
            self._scouted[angles] = self.light(self._solves.trace(view, _SCOUT_RAYS))
        return self._scouted[angles]
