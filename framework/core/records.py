"""The typed records that stages hand to one another. All numbers are SI.

Maps are indexed `[..., x, y]` and hold the mean over each bin.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Edges, Symmetry
from heliant.core.tree import Number, Numbers, Tree, measured_in, static


class Record(Tree):
    """Fields with a unit, and static fields, are kept in the results."""


REPLICATES = 16  # of whatever is sampled, whose spread gives the standard error

R = TypeVar("R", bound=Record)


class Records(Tree):
    """The records given so far, looked up by their class."""

    by_name: dict[str, Record]

    def __getitem__(self, kind: type[R]) -> R:
        record = self.by_name[kind.__name__]
        assert isinstance(record, kind)
        return record

    def get(self, kind: type[R]) -> R | None:
        return self[kind] if kind.__name__ in self.by_name else None

    def adding(self, *records: Record) -> "Records":
        return Records(self.by_name | {type(record).__name__: record for record in records})


class Probes(Record):
    """Zeros, by key path. A sampled stage gives each the derivative that each replicate found."""

    by_path: dict[str, Array]


class MapRecord(Record):
    x_edges: Array = measured_in("m")
    y_edges: Array = measured_in("m")

    @property
    def edges(self) -> Edges:
        return self.x_edges, self.y_edges


class FluxMaps(MapRecord):
    """The light on the target, before grid shading."""

    subcells: tuple[str, ...] = static()
    photocurrent: Array = measured_in("A/m^2")  # [subcell, x, y]
    irradiance: Array | None = measured_in("W/m^2")
    sunlight: Array | None = measured_in("W", default=None)  # on the optics' aperture
    subcell_irradiance: Array | None = measured_in("W/m^2", default=None)  # within each EQE
    photocurrent_error: Array | None = measured_in("A/m^2", default=None)
    irradiance_error: Array | None = measured_in("W/m^2", default=None)
    smr: Array | None = measured_in("1", default=None)  # of each subcell to the next; 0 if dark
    symmetry: Symmetry = static(default=(False, False))  # that the light has, but for its noise
    replicates: Array | None = None  # [subcell, replicate]: each whole photocurrent over their mean


class SpillMap(MapRecord):
    """The light that misses the target, where it passes the target's plane."""

    irradiance: Array = measured_in("W/m^2")


class SpectralMaps(MapRecord):
    """Where each band of wavelengths lands, apart from how much of it the sun sends."""

    band_edges: Array = measured_in("m")
    concentration: Array = measured_in("1")  # [band, x, y]: irradiance over the source's
    wavelength_edges: Array = measured_in("m")  # of the spectrum, finer than the bands
    irradiance: Array = measured_in("W/m^2")  # of the source, between those edges

    def by_band(self, weights: Array) -> Array:
        """The source's irradiance, times `weights[..., wavelength]`, summed within each band."""
        return sum_by_band(self.wavelength_edges, weights * self.irradiance, self.band_edges)


class SkyMaps(SpectralMaps):
    """The same for diffuse light."""


def sum_by_band(wavelength_edges: Numbers, values: Numbers, band_edges: Array) -> Array:
    centres = (wavelength_edges[1:] + wavelength_edges[:-1]) / 2
    band = jnp.searchsorted(band_edges[1:-1], centres, method="compare_all")
    return jnp.zeros((*values.shape[:-1], band_edges.size - 1)).at[..., band].add(values)


class RayPaths(Record):
    """A few traced rays."""

    points: Array = measured_in("m")  # [ray, step, xyz]
    wavelength: Array = measured_in("m")
    on_target: Array = measured_in("1")


class Outlines(Record):
    """The optics in the plane y = 0."""

    segments: Numbers = measured_in("m")  # [segment, end, xz]


class OpticalLosses(Record):
    """The watts in each bin of the optics' losses, and those of them that are in the spill map."""

    watts: dict[str, Number]
    spilled: dict[str, Number]
    aperture_area: Number


class CellTemperature(MapRecord):
    temperature: Array = measured_in("K")
    symmetry: Symmetry = static(default=(True, True))  # that the cooling has
    ambient: Number | None = None  # K, of the air or the coolant to which the heat goes


class CellHeat(MapRecord):
    """Absorbed light less the electric power drawn, placed where it arises."""

    heat_flux: Array = measured_in("W/m^2")
    drawn: Number = measured_in("W")
    idle_heat_flux: Array = measured_in("W/m^2")  # at open circuit


class ReceiverTemperature(MapRecord):
    z_edges: Array = measured_in("m")
    temperature: Array = measured_in("K")  # [x, y, z], NaN outside the solids
    part: Array = measured_in("1")  # which of `parts` fills each cell, or -1
    parts: tuple[str, ...] = static()


class FrontHeat(Record):
    """What a receiver gives to the space in front of it, by mechanism."""

    watts: dict[str, Number]
    conductances: dict[str, Number]  # W/K
    absorbed: dict[str, Number] | None = None  # of each bin of the optics' losses


class Interior(Record):
    """The temperatures within a module's enclosure."""

    air: Array
    lens: Array
    lenses: tuple[str, ...] = static()  # the elements that take it


class Parasitics(Record):
    """What one receiver's cooling takes."""

    power: Number
    sink_mass: Number


class WorkingPoint(Record):
    """Of one receiver's cells, each at its own maximum power."""

    power: Number
    voc: Number
    temperature: Number
    vmp: Number | None = None


class ModuleMakeup(Record):
    power: Number
    voc: Number
    wiring_loss: Number
    receivers: int = static()
    diodes: int = static()  # along a string, and at least one


class Curve(Record):
    """An I-V curve. Current is positive when the device delivers power."""

    voltage: Array = measured_in("V")
    current: Array = measured_in("A")


class CellCurve(Curve):
    """One unshaded cell, from short circuit to open circuit."""


class ModuleCurve(Curve):
    """The module, from short circuit to open circuit."""


class Characteristic(Tree):
    """A cell's I-V relation for interpolation, from reverse bias to beyond open circuit."""

    voltage: Array  # rising
    current: Array
    slope: Array  # dI/dV
    maximum_power: Array
    temperature: Array  # mean, K
    converged: Array


class Variation(Tree):
    """How a receiver's cells differ from the case's. All but `temperature` are factors."""

    photocurrent: Number = np.float64(1)
    rise_factor: Number = np.float64(1)  # on the rise over the ambient temperature
    temperature: Number = np.float64(0)  # K, added
    saturation: Number = np.float64(1)
    resistance: Number = np.float64(1)


class OpticalResponse(Record):
    """The records of another trace, from the sun's extra angles and a shadow's depth and side."""

    retrace: Callable[[tuple[Number, Number], Number, Number], Records]  # a `jax.tree_util.Partial`


class CellResponse(Record):
    """What a circuit needs to know of the cells of one receiver, which are stacked."""

    cells: Characteristic
    varied: Callable[[Variation, Records | None], Characteristic]  # perhaps under other light
    air_temperature: Number | None  # or the coolant's; None if the cells' is pinned
    symmetry: Symmetry = static()  # that the light and the cell share
    sampling_errors: Array | None = None  # the relative standard error of each cell's power

    def warming(self, temperature: Array) -> Array:
        """What the light adds to it."""
        return (
            0 * temperature if self.air_temperature is None else temperature - self.air_temperature
        )
