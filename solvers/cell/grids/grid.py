"""What every pattern of front metal shares."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.config import Fraction, NonNegative, Plugin, Positive, Relaxable
from heliant.core.plausibility import Plausible
from heliant.core.tree import Number
from heliant.core.units import CM, CM2, UM
from heliant.errors import CaseError
from heliant.solvers.cell.wiring import Stack, Wiring


class Wafer(NamedTuple):
    width: Number
    length: Number
    sheets: tuple[Number, ...]  # the subcells' sheet resistances, from the top
    grading: Number

    def spacing(self, count: int) -> Array:
        """The relative sizes of that many steps across it, with a mean of one."""
        sizes = jnp.asarray(self.grading) ** np.abs(np.linspace(-1, 1, count))
        return sizes / sizes.mean()


class Grid(Plugin):
    """The front metal. It meshes the cell, as only it knows where the voltage varies fastest."""

    kind = "grids"
    type: str
    finger_height_um: Annotated[Positive, Plausible(0.2, 500, "Is it in µm?")]
    resistivity_ohm_cm: Annotated[Positive, Plausible(1e-6, 1e-3, "Silver has 1.6e-6 Ω cm.")]
    contact_resistivity_ohm_cm2: Annotated[NonNegative, Plausible(None, 0.1)] = 0.0
    reflectance: Fraction = 0.9  # of the metal's top. The rest of the light on it becomes heat.

    @abstractmethod
    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        """The same object for the same structure, so that compiled code is reused."""

    @abstractmethod
    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring: ...

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """The share by which the mesh overstates the sheet's loss, where halving cannot show it."""
        return 0.0

    def metal_conductance(self) -> Number:
        """Of one square."""
        return self.finger_height_um * UM / (self.resistivity_ohm_cm * CM)

    def contact_resistance(self, sheet: Number, half_width: Number | np.ndarray) -> Array:
        """Of one side of a finger, times its length: the transmission-line model."""
        transfer_length = jnp.sqrt((self.contact_resistivity_ohm_cm2 * CM2 + 1e-30) / sheet)
        return sheet * transfer_length / jnp.tanh(half_width / transfer_length)

    def contact_conductance(self, area: Array | np.ndarray) -> Array:
        """Under wide metal, which no current enters from the side."""
        return jnp.asarray(area) / ((self.contact_resistivity_ohm_cm2 + 1e-6) * CM2)


class Fingers(Grid):
    """One opaque finger lies in the centre of each pitch."""

    fingers: Relaxable
    finger_width_um: Annotated[Positive, Plausible(0.5, 1000, "Is it in µm?")]

    def check_gaps(self, width: Number) -> None:
        if self.fingers * self.finger_width_um * UM >= width:
            problem = (
                f"{self.fingers:g} fingers so wide cover the whole cell. Use fewer or thinner."
            )
            raise CaseError("cell.grid.finger_width_um", problem)


def edges_of(sizes: Array) -> Array:
    """Of steps with those sizes, centred."""
    return jnp.append(0, jnp.cumsum(sizes)) - sizes.sum() / 2


def joined(*pairs: tuple[np.ndarray, np.ndarray | int]) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the ends of resistors between like-shaped arrays of nodes."""
    ends = [np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs]
    start, end = np.concatenate(ends, axis=1)
    return start, end


def mirror(nodes: int, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Each node's image, given arrays of nodes and the same arrays flipped."""
    image = np.arange(nodes)
    for own, flipped in pairs:
        image[own] = flipped
    return image
