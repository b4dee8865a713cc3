"""Parallel fingers that end on one busbar or two.

The voltage rises from each finger to the middle of the gap, by several kT/q under a strong spot,
so the mesh must follow it across a pitch however many fingers there are. Its columns therefore
come in *groups*, each a few strips from a finger to mid-gap. With enough columns, each group is
one real half-pitch. With fewer, a group stands for several half-pitches in parallel, and the
links between groups carry the rest of the sheet's resistance across the cell.

Here the fingers run along y. For those along x, the finished wiring is transposed.
"""

from collections.abc import Hashable
from functools import lru_cache
from typing import Annotated, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.config import Config, NonNegative, Positive, Real
from heliant.core.tree import Number
from heliant.core.units import CM, MM, UM
from heliant.errors import CaseError
from heliant.solvers.cell.grids.grid import Fingers, Wafer, edges_of, joined, mirror
from heliant.solvers.cell.wiring import Stack, Topology, Wiring

_STRIPS = 3  # at least, across half a gap


class Busbar(Config):
    """Opaque and resistive, on the cell's own area."""

    width_mm: Positive
    resistance_ohm_cm: Positive  # of each centimetre of its length
    terminals_mm: Annotated[tuple[Real, ...], Field(min_length=1)] = (0.0,)  # from its middle
    lead_resistance_ohm: NonNegative = 0.0  # from all the terminals together

    def conductances(self, x: Array) -> tuple[Array, Array]:
        """Between each two of its nodes at `x`, and from each to the terminals next to it."""
        per_metre, terminals = (
            self.resistance_ohm_cm / CM,
            jnp.array(self.terminals_mm)[:, None] * MM,
        )
        beside = (terminals > jnp.append(-jnp.inf, x[:-1])) & (
            terminals < jnp.append(x[1:], jnp.inf)
        )
        distance = jnp.abs(terminals - x) + 1e-4 * (x[-1] - x[0]) + 1e-9
        return 1 / (per_metre * jnp.diff(x)), (beside / (per_metre * distance)).sum(axis=0)


class _Layout:
    """Arrays here run along x, over the columns of one row."""

    def __init__(
        self,
        groups: int,
        resolved: bool,
        stack: Stack,
        nx: int,
        ny: int,
        busbars: int,
        real: bool,
        turned: bool,
    ) -> None:
        self.groups, self.resolved, self.ny = groups, resolved, ny
        self.ends = [0, ny - 1][:busbars]
        half = np.round(np.linspace(0, nx // 2, groups // 2 + 1)).astype(int)
        starts = np.append(half, 2 * half[-1] - half[-2::-1])
        nx = starts[-1]
        self.group = np.repeat(np.arange(groups), np.diff(starts))
        self.strips = np.diff(starts)[self.group]
        # An even group has its finger on the right, and an odd one on the left.
        self.contact = np.where(np.arange(groups) % 2, starts[:-1], starts[1:] - 1)
        self.at_finger = np.isin(np.arange(nx), self.contact)

        node = np.arange(len(stack) * nx * ny).reshape(len(stack), nx, ny)
        sheet, finger = node[list(stack)], np.arange(groups) // 2 if resolved else np.arange(groups)
        metal = node.size + finger[:, None] * ny + np.arange(ny)
        bond = metal.max() + 1  # where the busbars' terminals meet
        nodes = bond + 1 + real
        resistors = {
            "sheet": joined((sheet[:, :-1], sheet[:, 1:]), (sheet[..., :-1], sheet[..., 1:])),
            "contact": joined((sheet[0, self.contact], metal)),
            "fingers": joined((metal[:, :-1], metal[:, 1:]), (metal[:, self.ends], bond)),
        }
        if real:
            bars, under = np.unique(metal, axis=0)[:, self.ends], metal[self.group][:, self.ends]
            resistors["contact"] = joined(
                (sheet[0, self.contact], metal), (sheet[0][:, self.ends], under)
            )
            resistors["fingers"] = joined((metal[:, :-1], metal[:, 1:]))
            resistors["busbars"] = joined(
                (bars[:-1], bars[1:]), (bars, bond), (np.array(bond), bond + 1)
            )

        across = np.arange(nx) if resolved else self.group
        place = np.arange((across[-1] + 1) * ny)
        patches = place.reshape(ny, -1).T if turned else place.reshape(-1, ny)
        patch = np.full(nodes, patches[len(patches) // 2, 0])
        patch[node] = patches[across]
        # A finger between two patches heats the inner one, which keeps the map symmetric.
        inward = np.argsort(-np.abs(np.arange(groups) - (groups - 1) / 2), kind="stable")
        patch[metal[inward]] = patch[sheet[0, self.contact[inward]]]
        mirrors = (
            None if real else mirror(nodes, (node, node[:, ::-1]), (metal, metal[::-1])),
            None
            if busbars == 1
            else mirror(nodes, (node, node[..., ::-1]), (metal, metal[:, ::-1])),
        )
        self.topology = Topology(
            len(stack), nx * ny, patch, resistors, mirrors[::-1] if turned else mirrors
        )


_layout = lru_cache(maxsize=16)(_Layout)


class Comb(Fingers):
    """A single busbar is at the negative end of the fingers."""

    along: Literal["x", "y"] = "y"
    busbars: Literal[1, 2] = 2
    busbar: Busbar | None = None  # else they are ideal, and just outside the cell

    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        width, length = self._upright(wafer)
        self.check_gaps(width)
        if (busbar := self.busbar) is not None:
            if self.busbars * busbar.width_mm * MM >= length:
                raise CaseError("cell.grid.busbar.width_mm", "covers the whole cell. Reduce it.")
            if max(map(abs, busbar.terminals_mm)) * MM > width / 2 * (1 + 1e-9):
                problem = f"must lie on the busbar, within {width / 2 / MM:g} mm of its middle."
                raise CaseError("cell.grid.busbar.terminals_mm", problem)
        pairs = min(round(self.fingers), max(mesh[0] // (2 * _STRIPS), 1))
        rows = mesh[1] + (self.busbars if busbar else 0)
        shape = 2 * pairs, pairs == round(self.fingers), stack, mesh[0], rows, self.busbars
        return _layout(*shape, busbar is not None, self.along == "x")

    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring:
        assert isinstance(structure, _Layout)
        layout, (width, length) = structure, self._upright(wafer)
        # Half-pitches in each group. No group is graded to less than one.
        copies = 1 + (2 * self.fingers / layout.groups - 1) * wafer.spacing(layout.groups)
        half_finger, own = self.finger_width_um * UM / 2, copies[layout.group]
        half_gap = width / (2 * self.fingers) - half_finger
        strip = half_gap / jnp.asarray(layout.strips)
        column_width = own * (strip + half_finger * layout.at_finger)
        dy, is_open = self._rows(layout, wafer, length)

        sheet, top = 1 / jnp.array(wafer.sheets)[:, None, None], wafer.sheets[0]
        across = sheet * dy / self._squares_across(layout, strip, half_gap, own)[:, None]
        along = sheet * column_width[:, None] / ((dy[1:] + dy[:-1]) / 2)
        to_metal = top * strip[layout.contact] / 2 + self.contact_resistance(top, half_finger)
        finger, run = (copies * half_finger * self.metal_conductance())[:, None], dy * is_open / 2
        parts = [across, along, (copies / to_metal)[:, None] * dy]
        group_edges = edges_of(copies * (half_gap + half_finger))
        if self.busbar is None:
            parts += [finger / (run[1:] + run[:-1]), finger / run[np.array(layout.ends)]]
        else:
            x = group_edges[1::2] if layout.resolved else (group_edges[1:] + group_edges[:-1]) / 2
            parts += [
                self.contact_conductance(jnp.outer(column_width, dy[np.array(layout.ends)])),
                finger / (run[1:] + run[:-1]),
                *(g.repeat(self.busbars) for g in self.busbar.conductances(x)),
                jnp.asarray(1 / (self.busbar.lead_resistance_ohm + 1e-7)),
            ]
        edges = edges_of(column_width) if layout.resolved else group_edges, edges_of(dy)
        return Wiring(
            layout.topology,
            conductance=jnp.concatenate([values.ravel() for values in parts]),
            area=jnp.outer(column_width, dy).ravel(),
            lit_share=jnp.outer(own * strip / column_width, jnp.asarray(is_open)).ravel(),
            edges=edges[::-1] if self.along == "x" else edges,
        )

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """A halved mesh keeps its least strips. n strips overstate the loss by 1 / (2 n²)."""
        strips = mesh[0] / (2 * self.fingers)
        return 1 / (2 * max(strips, _STRIPS) ** 2 + 1) if strips < 2 * _STRIPS else 0.0

    def _upright(self, wafer: Wafer) -> tuple[Number, Number]:
        """The cell's size across the fingers, and along them."""
        return (wafer.length, wafer.width) if self.along == "x" else (wafer.width, wafer.length)

    def _rows(self, layout: _Layout, wafer: Wafer, length: Number) -> tuple[Array, np.ndarray]:
        """Each row's height, and whether it is clear of the busbars."""
        if self.busbar is None:
            return length / layout.ny * wafer.spacing(layout.ny), np.ones(layout.ny)
        bar, count = jnp.full(1, self.busbar.width_mm * MM), layout.ny - self.busbars
        clear = (length - self.busbars * bar) / count * wafer.spacing(count)
        is_open = 1.0 - np.isin(np.arange(layout.ny), layout.ends)
        return jnp.concatenate([bar, clear, bar][: 1 + self.busbars]), is_open

    def _squares_across(
        self, layout: _Layout, strip: Array, half_gap: Number, copies: Array
    ) -> Array:
        """The length of sheet between each two columns along x."""
        finger = self.finger_width_um * UM
        # Half of what a group's own links lack of the sheet that it stands for.
        rest = (copies * (half_gap + finger / 2) - (half_gap - strip) / copies) / 2
        under_finger = layout.group[:-1] % 2 == 0
        between = rest[:-1] + rest[1:] + np.where(under_finger, 0.5, -0.5) * finger
        return jnp.where(layout.group[:-1] == layout.group[1:], (strip / copies)[:-1], between)
