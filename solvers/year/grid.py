"""The grid of sun angles, lens temperatures and sunshapes at which the optics are traced."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Symmetry
from heliant.core.tree import Tree, static
from heliant.solvers.year.mounts import STEEPEST_DEG, FixedMount, Mount
from heliant.solvers.year.samples import MOST_CIRCUMSOLAR, turned
from heliant.solvers.year.solves import View

LENS_AXIS = 2
_LENS_C = np.array([-35.0, -10, 5, 35, 50, 85])  # beside the temperature at which it is rated
_USUAL_LENS_C, _LENS_SPREAD_K = 25.0, 18.0  # of a normal distribution, by which errors are weighted
_CIRCUMSOLAR = np.array([0.0, 0.15, MOST_CIRCUMSOLAR])
_ROAMING_DEG = 45  # beyond which an axis is the sun's path, and not a tracker's error
_MISALIGNMENT_STEPS = 5
_NARROWEST = 0.01, 0.01, 1.0, 0.02  # interval that is split, on each axis


class Grid(Tree):
    """Its axes are the sun's angles along x and y, the lens's °C, and the circumsolar ratio.

    An axis with one node is not varied. A mirrored angle has no negative nodes.
    """

    axes: tuple[np.ndarray, ...]
    cell_orders: np.ndarray  # [x is negative, y is negative]: each cell's mirror image in its array
    mirrored: Symmetry = static()
    # Of the module in the grid's frame. A tracker's is the mount's, in which its errors are simple.
    spin_deg: float = static()

    @classmethod
    def first(
        cls,
        mount: Mount,
        symmetry: Symmetry,
        centres: np.ndarray,
        misalignment_deg: float,
        rated_lens_c: float | None,
        has_aureole: bool,
    ) -> "Grid":
        """Before any refinement, for optics of that `symmetry` over cells at those `centres`."""
        spin = 0.0 if isinstance(mount, FixedMount) else float(mount.spin_deg)
        quarter_turns = round(spin / 90) % 2
        own_axes = quarter_turns, 1 - quarter_turns  # the module's, for the grid's x and y
        x, y = (symmetry[axis] and spin % 90 == 0 for axis in own_axes)
        angles = (
            _angles(nodes, is_mirrored, misalignment_deg)
            for nodes, is_mirrored in zip(mount.angles(), (x, y), strict=True)
        )
        lens = np.zeros(1) if rated_lens_c is None else np.union1d(_LENS_C, rated_lens_c)
        axes = *angles, lens, _CIRCUMSOLAR if has_aureole else np.zeros(1)

        def images(signs: tuple[int, int]) -> np.ndarray:
            mirrored = centres * np.array(signs)[list(own_axes)]
            return np.lexsort(centres.T)[np.argsort(np.lexsort(mirrored.T))]

        orders = np.array([[images((i, j)) for j in (1, -1)] for i in (1, -1)])
        return cls(axes, orders, (x, y), spin)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def view(self, node: tuple[float, ...]) -> View:
        """How the optics meet the sun at that node."""
        x, y = turned(np.asarray(node[0]), np.asarray(node[1]), self.spin_deg)
        lens_c, circumsolar = (node[i] if self.shape[i] > 1 else None for i in (2, 3))
        return View((float(x), float(y)), lens_c, circumsolar)

    def locate(
        self, angles: Array, lens_c: Array, circumsolar: Array
    ) -> tuple[Array, Array, Array]:
        """The point for the module's own angles, the order of its cells, and the beam's share.

        Beyond the steepest trace, the beam fades to nothing at grazing incidence.
        """
        point = jnp.array(turned(angles[0], angles[1], -self.spin_deg))
        is_flipped = (point < 0) & np.array(self.mirrored)
        order = jnp.asarray(self.cell_orders)[is_flipped[0].astype(int), is_flipped[1].astype(int)]
        fade = jnp.clip((90 - jnp.abs(point).max()) / (90 - STEEPEST_DEG), 0, 1)
        point = jnp.where(is_flipped, -point, point)
        return jnp.append(point, jnp.array([lens_c, circumsolar])), order, fade

    def weights(self) -> np.ndarray:
        """How much of the weather each node stands for, in no unit."""
        return np.einsum("i,j,k,l->ijkl", *(_node_weights(self, i) for i in range(4)))


class Roughness(NamedTuple):
    """The estimated error of linear interpolation in a table, as a share of its rms value."""

    rms: float
    squares: list[np.ndarray]  # for each axis, what each interval adds to the square of that
    at_nodes: np.ndarray  # the largest in the intervals that touch each node


def roughness(grid: Grid, table: np.ndarray) -> Roughness:
    """From second differences of `table`, which is [*grid, value].

    In an interval of width h, linear interpolation errs by up to h² |f″| / 8. A step shows at both
    ends of its own interval and at only one end of the next, so the smaller end's f″ prevails.
    """
    weights, squares, at_nodes = grid.weights(), [], np.zeros(grid.shape)
    norm = (weights * (table**2).mean(axis=-1)).sum() + 1e-300
    for i, axis in enumerate(grid.axes):
        if axis.size < 3:
            squares.append(np.zeros(axis.size - 1))
            continue
        widths, along = np.diff(axis), np.moveaxis(table, i, -1)
        bends = 2 * np.diff(np.diff(along) / widths) / (widths[1:] + widths[:-1])
        bends = np.sqrt((bends**2).mean(axis=-2))
        ends = np.concatenate([bends[..., :1], bends, bends[..., -1:]], axis=-1)
        low, high = np.sort([ends[..., :-1], ends[..., 1:]], axis=0)
        errors = np.minimum(high, 3 * low) * widths**2 / 6
        across = np.moveaxis(weights, i, -1)[..., 0] / _node_weights(grid, i)[0]
        squares.append(np.tensordot(across, errors**2, 3) * _interval_weights(grid, i) / norm)
        padded = np.pad(errors, [(0, 0)] * 3 + [(1, 1)])
        at_nodes = np.maximum(
            at_nodes, np.moveaxis(np.maximum(padded[..., 1:], padded[..., :-1]), -1, i)
        )
    rms = float(np.sqrt(sum(part.sum() for part in squares)))
    return Roughness(rms, squares, at_nodes / np.sqrt(norm / weights.sum()))


def refined(grid: Grid, errors: Roughness) -> Grid | None:
    """With the worst intervals halved, or None if they are all as narrow as they may be."""
    squares = [
        np.where(np.diff(axis) > narrowest, part, 0)
        for axis, part, narrowest in zip(grid.axes, errors.squares, _NARROWEST, strict=True)
    ]
    if not (worst := max(part.max(initial=0) for part in squares)):
        return None
    axes = (
        np.union1d(axis, ((axis[1:] + axis[:-1]) / 2)[part > worst / 4])
        for axis, part in zip(grid.axes, squares, strict=True)
    )
    return grid.replace(axes=tuple(axes))


def _angles(nodes: np.ndarray, is_mirrored: bool, misalignment_deg: float) -> np.ndarray:
    if nodes.max() >= _ROAMING_DEG:
        return nodes if is_mirrored else np.union1d(-nodes, nodes)
    if not misalignment_deg:
        return nodes
    low, high = 0 if is_mirrored else -misalignment_deg, nodes.max() + misalignment_deg
    return np.union1d(np.linspace(low, high, _MISALIGNMENT_STEPS).round(9), 0.0)


def _interval_weights(grid: Grid, i: int) -> np.ndarray:
    axis = grid.axes[i]
    if i != LENS_AXIS:
        return np.diff(axis)
    from scipy.special import ndtr

    return np.diff(ndtr((axis - _USUAL_LENS_C) / _LENS_SPREAD_K))


def _node_weights(grid: Grid, i: int) -> np.ndarray:
    if grid.axes[i].size == 1:
        return np.ones(1)
    return np.convolve(_interval_weights(grid, i), [0.5, 0.5])
