"""The records by which a wired module speaks to the stages before and after it."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from heliant.core.records import CellHeat, CellResponse, Characteristic, MapRecord, Record
from heliant.core.tree import Number, Numbers, measured_in, static


class Draft(Record):
    """Given to a chain of which only the working point is wanted, with no estimate of its error."""

    short_curves: bool = static()  # at few voltages, which is quicker but compiles anew


class DraftResponse(Record):
    """Solves the cells' curves at few voltages, for a module that needs only its working point."""

    solve: Callable[[], CellResponse]  # a `jax.tree_util.Partial`


class CircuitHeat(MapRecord):
    """The heat that wiring adds to a receiver, beyond that with each cell at its own maximum power.

    It is the mean over the module's receivers. A bypass diode heats the cells that it protects.
    """

    heat_flux: Array = measured_in("W/m^2")
    mismatch: Number  # W that the cells fail to deliver, with all that they take in reverse bias
    bypass_diodes: Number  # W
    rise_factors: Array  # for each kind of receiver, its temperature rise over the mean one's
    temperature_offsets: Array  # K, that the case adds to each kind

    def added_to(self, heat: CellHeat) -> CellHeat:
        return heat.replace(
            heat_flux=heat.heat_flux + self.heat_flux,
            drawn=heat.drawn - self.mismatch - self.bypass_diodes,
        )


class CellFigures(NamedTuple):
    """The key points of the I-V curves of some cells, in amperes and volts."""

    isc: Array
    imp: Array
    vmp: Array
    voc: Array


class WiredPoint(NamedTuple):
    """A module at its maximum power."""

    power: Array
    voc: Array
    delivered: Array  # W from each kind of cell, less the heat of its bypass diode


class ModuleCircuit(Record):
    """How a module's receivers differ and are wired, for the models that stand in for the chain.

    Arrays run over the kinds of receiver. The functions are `jax.tree_util.Partial`.
    """

    counts: Numbers
    misalignment_deg: Array  # [kind, x or y]
    shadows: Array  # [kind, depth or from_deg]
    light_scale: Array
    photocurrent_scale: Array
    saturation_scale: Array
    resistance_scale: Array
    temperature_offset: Array
    # From the key points and temperatures of each [kind and cell], by a quick, approximate circuit.
    maximum_power: Callable[[CellFigures, Array], WiredPoint]
    # The module's voltage at some currents, from the curves of each [receiver, cell], in full.
    voltages: Callable[[Characteristic, Array], Array]
    shadowed: tuple[int, ...] = static()  # the kinds that have a shadow
    is_misaligned: bool = static()
    cells_differ: bool = static()
