"""The base class of all patterns of front metal, and the laws of the metal and its contact.

The methods take and return SI units. The functions at the end help a grid to number its nodes.

The metal follows Ohm's law, and its contact the transmission-line model. The default reflectance is
assumed.
"""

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

# Added to the contact resistivity under wide metal, to keep an ideal contact's conductance finite.
_LEAST_CONTACT_OHM_CM2 = 1e-6


class Wafer(NamedTuple):
    """The semiconductor that a grid lies on, and how its mesh is graded."""

    width: Number  # m, along x
    length: Number  # m, along y
    sheets: tuple[Number, ...]  # the subcells' sheet resistances from the top, in Ω per square
    grading: Number  # the mesh spacing at the edges over that at the centre

    def spacing(self, count: int) -> Array:
        """The relative sizes of that many steps across it, graded geometrically, with mean 1."""
        sizes = jnp.asarray(self.grading) ** np.abs(np.linspace(-1, 1, count))
        return sizes / sizes.mean()


class Grid(Plugin):
    """The front metal, which collects the current and shades the cell.

    Each pattern lays out the cell's mesh, as it determines where the voltage varies fastest.
    """

    kind = "grids"
    type: str
    """The pattern of the metal, such as "comb", "inverted_square" or "mask"."""
    finger_height_um: Annotated[Positive, Plausible(0.2, 500, "Is it in µm?")]
    """The thickness of the metal, in µm, typically a few."""
    resistivity_ohm_cm: Annotated[Positive, Plausible(1e-6, 1e-3, "Silver has 1.6e-6 Ω cm.")]
    """The resistivity of the metal, in Ω cm. Pure silver has 1.6e-6."""
    contact_resistivity_ohm_cm2: Annotated[NonNegative, Plausible(None, 0.1)] = 0.0
    """The specific contact resistance between the metal and the top sheet, in Ω cm², such as 1e-5.
    """
    reflectance: Fraction = 0.9
    """The fraction of the light on the metal that is reflected away. The rest becomes heat. It
    does not apply to prescribed photocurrents, whose irradiance is already the absorbed one.
    """

    @abstractmethod
    def structure(self, wafer: Wafer, stack: Stack, mesh: tuple[int, int]) -> Hashable:
        """Check the grid and lay out its nodes, with no values that may be differentiated.

        Return the same object for the same layout, so that compiled code is reused.
        """

    @abstractmethod
    def wiring(self, structure: Hashable, wafer: Wafer) -> Wiring:
        """The network's conductances and areas, given the result of `structure`."""

    def nodes_per_layer(self, mesh: tuple[int, int]) -> int:
        """About how many nodes `structure` lays out in each layer."""
        return mesh[0] * mesh[1]

    def unseen_sheet_error(self, mesh: tuple[int, int]) -> float:
        """The share by which the mesh overstates the sheet's loss, where halving cannot show it."""
        return 0.0

    def metal_conductance(self) -> Number:
        """The sheet conductance of the metal, its height over its resistivity, in S per square."""
        return self.finger_height_um * UM / (self.resistivity_ohm_cm * CM)

    def contact_resistance(self, sheet: Number, half_width: Number | np.ndarray) -> Array:
        """The contact resistance of one side of a finger, times its length, in Ω m.

        By the transmission-line model it is Rsheet Lt coth(w / Lt), with the transfer length Lt =
        √(ρc / Rsheet). `sheet` is Rsheet in Ω per square, and `half_width` is w in m. The model
        takes the metal as equipotential across the finger, and the sheet as thin.
        """
        transfer_length = jnp.sqrt((self.contact_resistivity_ohm_cm2 * CM2 + 1e-30) / sheet)
        return sheet * transfer_length / jnp.tanh(half_width / transfer_length)

    def contact_conductance(self, area: Array | np.ndarray) -> Array:
        """The conductance A / ρc in S of that area in m², under metal too wide for crowding."""
        return jnp.asarray(area) / (
            (self.contact_resistivity_ohm_cm2 + _LEAST_CONTACT_OHM_CM2) * CM2
        )


class Fingers(Grid):
    """A grid of evenly spaced, opaque fingers, with one in the centre of each pitch."""

    fingers: Relaxable
    """The number of fingers across the cell."""
    finger_width_um: Annotated[Positive, Plausible(0.5, 1000, "Is it in µm?")]
    """The width of each finger, in µm, typically about 10 on a concentrator cell."""

    def check_gaps(self, width: Number) -> None:
        """Raise a `CaseError` if the fingers leave no gaps across that width, in m."""
        if self.fingers * self.finger_width_um * UM >= width:
            problem = (
                f"{self.fingers:g} fingers so wide cover the whole cell. Use fewer or narrower."
            )
            raise CaseError("cell.grid.finger_width_um", problem)


def strip_error(strips: float) -> float:
    """The excess loss of that many strips across half a gap, as a share of the "sheet" loss.

    Under even light, n strips lose 1 + 1 / (2 n²) times the exact value. The half strip beside the
    finger counts as "contact", which leaves (n − 1) (2 n − 1) / (2 n²) times it in the "sheet". The
    formula is our own, and a test checks it against the closed form of that loss.
    """
    return 1 / ((strips - 1) * (2 * strips - 1))


def centred_edges(sizes: Array) -> Array:
    """The edges of consecutive steps of those sizes, centred on zero."""
    return jnp.append(0, jnp.cumsum(sizes)) - sizes.sum() / 2


def resistors_between(*pairs: tuple[np.ndarray, np.ndarray | int]) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the ends of resistors between like-shaped arrays of nodes."""
    ends = [np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs]
    start, end = np.concatenate(ends, axis=1)
    return start, end


def mirror_images(nodes: int, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The mirror image of every node, given arrays of nodes and the same arrays flipped."""
    image = np.arange(nodes)
    for original, flipped in pairs:
        image[original] = flipped
    return image
