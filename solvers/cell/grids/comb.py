"""Parallel fingers that end on one busbar or two.

The voltage rises from each finger to the middle of the gap, by several kT/q under a strong spot,
so the mesh must follow it across a pitch however many fingers there are. Its columns therefore
come in *groups*, each a few strips from a finger to mid-gap. With enough columns, each group is
one real half-pitch. With fewer, a group stands for several half-pitches in parallel, and the
links between groups carry the rest of the sheet's resistance across the cell.

This grouping is our own. The tests check it against a mesh that resolves every finger, and against
the textbook ohmic losses in weak light.

Here the fingers run along y. For those along x, the finished wiring is transposed. Lengths are in
m, and conductances in S.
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
from heliant.solvers.cell.grids.grid import (
    Fingers,
    Wafer,
    centred_edges,
    mirror_images,
    resistors_between,
    strip_error,
)
from heliant.solvers.cell.wiring import Stack, Topology, Wiring

_LEAST_STRIPS = 3  # across half a gap; three overstate the sheet's loss by 1 / 18

# These keep the conductances finite where a terminal lies on a node, or the lead is ideal.
_TERMINAL_OFFSET_SHARE = 1e-4  # of the busbar's length
_LEAST_TERMINAL_OFFSET = 1e-9  # m
_LEAST_LEAD_RESISTANCE = 1e-7  # Ω


class Busbar(Config):
    """A busbar that lies on the cell, where it shades the light and has resistance."""

    width_mm: Positive
    """The width of each busbar, in mm."""
    resistance_ohm_cm: Positive
    """The resistance along the busbar, in Ω for each cm of its length."""
    terminals_mm: Annotated[tuple[Real, ...], Field(min_length=1)] = (0.0,)
    """The places where the current leaves the busbar, in mm along it from its middle."""
    lead_resistance_ohm: NonNegative = 0.0
    """The resistance of the leads from all the terminals together, in Ω."""

    def conductances(self, x: Array) -> tuple[Array, Array]:
        """The conductances between its nodes at `x`, and from each to the terminals next to it."""
        ohms_per_metre = self.resistance_ohm_cm / CM
        terminals = jnp.array(self.terminals_mm)[:, None] * MM
        previous_node, next_node = jnp.append(-jnp.inf, x[:-1]), jnp.append(x[1:], jnp.inf)
        is_adjacent = (terminals > previous_node) & (terminals < next_node)  # [terminal, node]
        offset = _TERMINAL_OFFSET_SHARE * (x[-1] - x[0])
        distance = jnp.abs(terminals - x) + offset + _LEAST_TERMINAL_OFFSET
        to_terminals = jnp.where(is_adjacent, 1 / (ohms_per_metre * distance), 0.0).sum(axis=0)
        return 1 / (ohms_per_metre * jnp.diff(x)), to_terminals


class _CombLayout:
    """The nodes and resistors of a comb. Arrays run along x, over the columns of one row.

    It is `resolved` if each group is one real half-pitch, so that two groups share each finger.
    """

    def __init__(
        self,
        groups: int,
        resolved: bool,
        stack: Stack,
        nx: int,
        ny: int,
        busbars: int,
        busbars_on_cell: bool,
        transposed: bool,
    ) -> None:
        self.groups, self.resolved, self.ny = groups, resolved, ny
        self.busbar_rows = [0] if busbars == 1 else [0, ny - 1]
        # The columns are shared out between the groups, symmetrically about the middle.
        left_starts = np.round(np.linspace(0, nx // 2, groups // 2 + 1)).astype(int)
        starts = np.append(left_starts, 2 * left_starts[-1] - left_starts[-2::-1])
        nx = starts[-1]
        self.group = np.repeat(np.arange(groups), np.diff(starts))  # of each column
        self.strips = np.diff(starts)[self.group]  # the number in each column's group
        # An even group has its finger on the right, and an odd one on the left.
        self.contact_column = np.where(np.arange(groups) % 2, starts[:-1], starts[1:] - 1)
        self.at_finger = np.isin(np.arange(nx), self.contact_column)

        node = np.arange(len(stack) * nx * ny).reshape(len(stack), nx, ny)
        finger = np.arange(groups) // 2 if resolved else np.arange(groups)
        metal = node.size + finger[:, None] * ny + np.arange(ny)  # [group, row]
        bond = metal.max() + 1  # where the busbars' terminals meet
        nodes = bond + 2 if busbars_on_cell else bond + 1  # the lead needs one more
        resistors = self._resistors(node[list(stack)], metal, bond, busbars_on_cell)
        patch = self._patches(node, metal, nodes, transposed)

        # The terminals of a busbar on the cell may be anywhere, and a single busbar is at one end.
        in_x = in_y = None
        if not busbars_on_cell:
            in_x = mirror_images(nodes, (node, node[:, ::-1]), (metal, metal[::-1]))
        if busbars == 2:
            in_y = mirror_images(nodes, (node, node[..., ::-1]), (metal, metal[:, ::-1]))
        mirrors = (in_y, in_x) if transposed else (in_x, in_y)
        self.topology = Topology(len(stack), nx * ny, patch, resistors, mirrors)

    def _resistors(
        self, sheet: np.ndarray, metal: np.ndarray, bond: int, busbars_on_cell: bool
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The resistors' nodes, in the order of the conductances in `Comb.wiring`."""
        rows = self.busbar_rows
        across, along = (sheet[:, :-1], sheet[:, 1:]), (sheet[..., :-1], sheet[..., 1:])
        to_fingers = sheet[0, self.contact_column], metal
        along_fingers = metal[:, :-1], metal[:, 1:]
        if not busbars_on_cell:
            return {
                "sheet": resistors_between(across, along),
                "contact": resistors_between(to_fingers),
                "fingers": resistors_between(along_fingers, (metal[:, rows], bond)),
            }
        to_busbars = sheet[0][:, rows], metal[self.group][:, rows]
        busbar = np.unique(metal, axis=0)[:, rows]
        lead = np.array(bond), bond + 1
        return {
            "sheet": resistors_between(across, along),
            "contact": resistors_between(to_fingers, to_busbars),
            "fingers": resistors_between(along_fingers),
            "busbars": resistors_between((busbar[:-1], busbar[1:]), (busbar, bond), lead),
        }

    def _patches(
        self, node: np.ndarray, metal: np.ndarray, nodes: int, transposed: bool
    ) -> np.ndarray:
        """The patch of each node. A patch is one column wide if resolved, and else one group."""
        patch_x = np.arange(self.group.size) if self.resolved else self.group
        numbers = np.arange((patch_x[-1] + 1) * self.ny)
        patches = numbers.reshape(self.ny, -1).T if transposed else numbers.reshape(-1, self.ny)
        patch = np.full(nodes, patches[len(patches) // 2, 0])
        patch[node] = patches[patch_x]
        # A finger between two patches heats the inner one, which keeps the map symmetric.
        from_middle = np.abs(np.arange(self.groups) - (self.groups - 1) / 2)
        inward = np.argsort(-from_middle, kind="stable")
        patch[metal[inward]] = patch[node[0, self.contact_column[inward]]]
        return patch


_cached_layout = lru_cache(maxsize=16)(_CombLayout)


class Comb(Fingers):
    """Parallel fingers that end on one busbar or two."""

    along: Literal["x", "y"] = "y"
    """The axis that the fingers run along."""
    busbars: Literal[1, 2] = 2
    """The number of busbars. A single one is at the negative end of the fingers."""
    busbar: Busbar | None = None
    """The busbars' size and resistance. Without it, they are ideal and lie just outside the cell.
    """

    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        width, length = self._size_across_and_along(wafer)
        self.check_gaps(width)
        if (busbar := self.busbar) is not None:
            if self.busbars * busbar.width_mm * MM >= length:
                raise CaseError("cell.grid.busbar.width_mm", "covers the whole cell. Reduce it.")
            if max(map(abs, busbar.terminals_mm)) * MM > width / 2 * (1 + 1e-9):
                problem = f"must lie on the busbar, within {width / 2 / MM:g} mm of its middle."
                raise CaseError("cell.grid.busbar.terminals_mm", problem)
        modelled_fingers = min(round(self.fingers), max(mesh[0] // (2 * _LEAST_STRIPS), 1))
        rows = mesh[1] + (self.busbars if busbar else 0)
        return _cached_layout(
            groups=2 * modelled_fingers,
            resolved=modelled_fingers == round(self.fingers),
            stack=stack,
            nx=mesh[0],
            ny=rows,
            busbars=self.busbars,
            busbars_on_cell=busbar is not None,
            transposed=self.along == "x",
        )

    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring:
        assert isinstance(structure, _CombLayout)
        layout, busbar_rows = structure, np.array(structure.busbar_rows)
        width, length = self._size_across_and_along(wafer)
        # Half-pitches in each group. No group is graded to less than one.
        copies = 1 + (2 * self.fingers / layout.groups - 1) * wafer.spacing(layout.groups)
        column_copies = copies[layout.group]
        half_finger = self.finger_width_um * UM / 2
        half_gap = width / (2 * self.fingers) - half_finger
        strip_width = half_gap / jnp.asarray(layout.strips)
        column_width = column_copies * (strip_width + jnp.where(layout.at_finger, half_finger, 0.0))
        dy, is_lit = self._rows(layout, wafer, length)

        sheet_conductance = 1 / jnp.array(wafer.sheets)[:, None, None]
        lengths_across = self._lengths_across(layout, strip_width, half_gap, column_copies)
        across = sheet_conductance * dy / lengths_across[:, None]
        along = sheet_conductance * column_width[:, None] / ((dy[1:] + dy[:-1]) / 2)

        # In Ω m: half a strip of the top sheet, in series with the contact.
        top_sheet = wafer.sheets[0]
        half_strip = top_sheet * strip_width[layout.contact_column] / 2
        to_metal = half_strip + self.contact_resistance(top_sheet, half_finger)
        conductances = [across, along, (copies / to_metal)[:, None] * dy]

        # In S m. A finger has no length within a busbar's row.
        finger_conductance = (copies * half_finger * self.metal_conductance())[:, None]
        half_row = dy * is_lit / 2
        along_fingers = finger_conductance / (half_row[1:] + half_row[:-1])
        group_edges = centred_edges(copies * (half_gap + half_finger))
        if self.busbar is None:
            conductances += [along_fingers, finger_conductance / half_row[busbar_rows]]
        else:
            x = group_edges[1::2] if layout.resolved else (group_edges[1:] + group_edges[:-1]) / 2
            along_busbar, to_terminals = self.busbar.conductances(x)
            conductances += [
                self.contact_conductance(jnp.outer(column_width, dy[busbar_rows])),
                along_fingers,
                along_busbar.repeat(self.busbars),
                to_terminals.repeat(self.busbars),
                jnp.asarray(1 / (self.busbar.lead_resistance_ohm + _LEAST_LEAD_RESISTANCE)),
            ]
        edges = centred_edges(column_width) if layout.resolved else group_edges, centred_edges(dy)
        lit_share = jnp.outer(column_copies * strip_width / column_width, jnp.asarray(is_lit))
        return Wiring(
            layout.topology,
            conductance=jnp.concatenate([values.ravel() for values in conductances]),
            area=jnp.outer(column_width, dy).ravel(),
            lit_share=lit_share.ravel(),
            edges=edges[::-1] if self.along == "x" else edges,
        )

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """The error of the strips, where a halved mesh would keep as many and so not show it."""
        strips = mesh[0] / (2 * self.fingers)
        return strip_error(max(strips, _LEAST_STRIPS)) if strips < 2 * _LEAST_STRIPS else 0.0

    def _size_across_and_along(self, wafer: Wafer) -> tuple[Number, Number]:
        """The cell's size across the fingers, and along them."""
        return (wafer.length, wafer.width) if self.along == "x" else (wafer.width, wafer.length)

    def _rows(self, layout: _CombLayout, wafer: Wafer, length: Number) -> tuple[Array, np.ndarray]:
        """Each row's height, and 1 where it is lit or 0 where it lies under a busbar."""
        if self.busbar is None:
            return length / layout.ny * wafer.spacing(layout.ny), np.ones(layout.ny)
        busbar, lit_count = jnp.full(1, self.busbar.width_mm * MM), layout.ny - self.busbars
        lit_rows = (length - self.busbars * busbar) / lit_count * wafer.spacing(lit_count)
        rows = [busbar, lit_rows] if self.busbars == 1 else [busbar, lit_rows, busbar]
        is_lit = np.ones(layout.ny)
        is_lit[layout.busbar_rows] = 0.0
        return jnp.concatenate(rows), is_lit

    def _lengths_across(
        self, layout: _CombLayout, strip_width: Array, half_gap: Number, copies: Array
    ) -> Array:
        """The equivalent length of sheet between each two columns along x, in m.

        Within a group, it is a strip's width over the number of half-pitches in parallel. The links
        between groups make up the rest, so that the sheet's resistance across the cell is kept.
        """
        finger = self.finger_width_um * UM
        # Half of what a group's own links lack of the sheet that it stands for.
        missing = (copies * (half_gap + finger / 2) - (half_gap - strip_width) / copies) / 2
        under_finger = layout.group[:-1] % 2 == 0
        between_groups = missing[:-1] + missing[1:] + np.where(under_finger, 0.5, -0.5) * finger
        return jnp.where(
            layout.group[:-1] == layout.group[1:], (strip_width / copies)[:-1], between_groups
        )
