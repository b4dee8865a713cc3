"""The typed records that stages hand to one another. All numbers are SI, so temperatures are in K.

A map is indexed `[..., x, y]` and holds the mean over each bin. The target is the surface that the
optics should light, usually the cell. Unless it says otherwise, a record covers one receiver: one
unit of the optics with its cell or cells. See `wired` and `yearly` for the records of later stages.
"""

from collections.abc import Callable
from dataclasses import field
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import Edges, Symmetry
from heliant.core.tree import Number, Numbers, Tree, measured_in, static


class Record(Tree):
    """Data that one stage gives to others.

    If any field is `measured_in` a unit, the results store those fields and the static ones.
    """


# A sampled quantity is estimated this many times over, and the spread gives its standard error.
REPLICATES = 16

R = TypeVar("R", bound=Record)


class Records(Tree):
    """The records given so far, looked up by their class."""

    by_name: dict[str, Record]  # by the name of the class

    def __getitem__(self, kind: type[R]) -> R:
        record = self.by_name[kind.__name__]
        assert isinstance(record, kind)
        return record

    def get(self, kind: type[R]) -> R | None:
        return self[kind] if kind.__name__ in self.by_name else None

    def adding(self, *records: Record) -> "Records":
        """A copy with those records too. Each replaces any earlier one of its class."""
        return Records(self.by_name | {type(record).__name__: record for record in records})


class Probes(Record):
    """Dummy inputs by which a gradient gets its sampling error.

    They are zeros that change no result. A sampled stage sets their derivatives to the derivative
    by that case key as each replicate estimates it.

    `directions` lists the combinations of keys whose derivatives are wanted, such as those that
    follow one parameter. A stage that takes finite differences steps along each, so that two edges
    which move together stay together.
    """

    by_path: dict[str, Array]  # [replicate], by the key's path
    directions: tuple[dict[str, Number], ...] = ()  # each has the rate of every key that it moves


class MapRecord(Record):
    """A record of maps on a rectangular grid. Each axis has one more edge than it has bins."""

    x_edges: Array = measured_in("m")
    y_edges: Array = measured_in("m")

    @property
    def edges(self) -> Edges:
        return self.x_edges, self.y_edges


class FluxMaps(MapRecord):
    """The light on the target, before the cell's grid shades it."""

    subcells: tuple[str, ...] = static()  # their names, from the top one down
    photocurrent: Array = measured_in("A/m^2")  # [subcell, x, y]
    irradiance: Array | None = measured_in("W/m^2")  # [x, y], over all wavelengths, if it is known
    sunlight: Array | None = measured_in("W", default=None)  # the power on the optics' aperture
    # [subcell, x, y]: the irradiance within the range of each subcell's quantum efficiency.
    subcell_irradiance: Array | None = measured_in("W/m^2", default=None)
    photocurrent_error: Array | None = measured_in("A/m^2", default=None)  # its standard error
    irradiance_error: Array | None = measured_in("W/m^2", default=None)  # its standard error
    # [pair, x, y]: the spectral matching ratio of each subcell to the next, or 0 where it is dark.
    smr: Array | None = measured_in("1", default=None)
    symmetry: Symmetry = static(default=(False, False))  # of the light, apart from sampling noise
    # [subcell, replicate]: each replicate's total photocurrent, over the mean of all replicates.
    replicates: Array | None = None


class SpillMap(MapRecord):
    """The light that misses the target, where it passes the target's plane."""

    irradiance: Array = measured_in("W/m^2")  # [x, y]


class SpectralMaps(MapRecord):
    """The concentration of direct light by wavelength band, and the source's spectrum.

    The two are kept apart, so that another spectrum or cell needs no new ray trace.
    """

    band_edges: Array = measured_in("m")  # the wavelengths that bound the bands
    concentration: Array = measured_in("1")  # [band, x, y]: irradiance over the source's
    wavelength_edges: Array = measured_in("m")  # of the spectrum, finer than the bands
    irradiance: Array = measured_in("W/m^2")  # of the source, within each of those intervals

    def by_band(self, weights: Array) -> Array:
        """The source's irradiance, times `weights[..., wavelength]`, summed within each band."""
        return sum_by_band(self.wavelength_edges, weights * self.irradiance, self.band_edges)


class SkyMaps(SpectralMaps):
    """The concentration of diffuse light by wavelength band, and the sky's spectrum."""


def sum_by_band(wavelength_edges: Numbers, values: Numbers, band_edges: Array) -> Array:
    """Sums `values[..., wavelength]` into [..., band]. An interval's centre decides its band."""
    centres = (wavelength_edges[1:] + wavelength_edges[:-1]) / 2
    band = jnp.searchsorted(band_edges[1:-1], centres, method="compare_all")
    return jnp.zeros((*values.shape[:-1], band_edges.size - 1)).at[..., band].add(values)


class RayPaths(Record):
    """A few traced rays, for drawing."""

    points: Array = measured_in("m")  # [ray, step, xyz]
    wavelength: Array = measured_in("m")  # [ray]
    on_target: Array = measured_in("1")  # [ray]: whether it ends on the target


class Outlines(Record):
    """The cross-section of the optics in the plane y = 0, as line segments for drawing."""

    segments: Numbers = measured_in("m")  # [segment, end, xz]


class OpticalLosses(Record):
    """The light that does not reach the target, by loss channel."""

    watts: dict[str, Number]  # W lost in each channel
    spilled: dict[str, Number]  # W, the part of each loss that is in the `SpillMap`
    aperture_area: Number  # m², of the optics' entrance


class CellTemperature(MapRecord):
    """The temperature across the cell, which the thermal stage feeds back to the cell stage."""

    temperature: Array = measured_in("K")  # [x, y]
    symmetry: Symmetry = static(default=(True, True))  # of the cooling
    ambient: Number | None = None  # K, of the air or the coolant to which the heat goes


class CellHeat(MapRecord):
    """The heat in the cell: absorbed light less the electric power drawn, where it arises."""

    heat_flux: Array = measured_in("W/m^2")  # [x, y], at the operating point
    drawn: Number = measured_in("W")  # the electric power that leaves the cell
    idle_heat_flux: Array = measured_in("W/m^2")  # [x, y], at open circuit


class ReceiverTemperature(MapRecord):
    """The temperature throughout the receiver's solids, on a rectangular 3-D grid."""

    z_edges: Array = measured_in("m")
    temperature: Array = measured_in("K")  # [x, y, z], NaN outside the solids
    part: Numbers = measured_in("1")  # [x, y, z]: the index in `parts` of the solid there, or -1
    parts: tuple[str, ...] = static()  # the names of the solids


class FrontHeat(Record):
    """The heat that a receiver gives to the space in front of it, such as an enclosure."""

    watts: dict[str, Number]  # W, by mechanism, such as convection
    conductances: dict[str, Number]  # W/K: the derivative of each by the front's temperature
    absorbed: dict[str, Number] | None = None  # W that it takes up of each optical loss channel


class Interior(Record):
    """The temperatures within a module's enclosure."""

    air: Array  # K
    lens: Array  # K
    lenses: tuple[str, ...] = static()  # the names of the optical elements at that temperature


class Parasitics(Record):
    """The power and the material that one receiver's cooling needs."""

    power: Number  # W, to drive the coolant
    sink_mass: Number  # kg


class WorkingPoint(Record):
    """The operating point of one receiver's cells, each at its own maximum power."""

    power: Number  # W, from all the cells together
    voc: Number  # V, the open-circuit voltage of one cell
    temperature: Number  # K, the mean over that cell
    vmp: Number | None = field(default=None, kw_only=True)  # V, its voltage at maximum power


class ModuleMakeup(Record):
    """A module's main electrical figures at the case's conditions, and its count of parts."""

    power: Number  # W, at maximum power
    voc: Number  # V, at open circuit
    wiring_loss: Number  # W, at maximum power
    receivers: int = static()  # in the whole module
    diodes: int = static()  # bypass diodes along one string, or 1 if there are none


class Curve(Record):
    """An I-V curve. Current is positive when the device delivers power."""

    voltage: Array = measured_in("V")
    current: Array = measured_in("A")


class CellCurve(Curve):
    """One unshaded cell, from short circuit to open circuit."""


class ModuleCurve(Curve):
    """The module, from short circuit to open circuit."""


class Characteristic(Tree):
    """A cell's I-V relation for interpolation, from reverse bias to beyond open circuit.

    Several cells may be stacked along leading axes of every field.
    """

    voltage: Array  # V, [point], rising
    current: Array  # A, [point]
    slope: Array  # A/V, [point]: dI/dV
    maximum_power: Array  # W
    temperature: Array  # K, the mean over the cell
    converged: Array  # whether every point was solved


class Variation(Tree):
    """How one receiver's cells differ from the case's. The defaults change nothing."""

    photocurrent: Number = np.float64(1)  # a factor on the photocurrents
    rise_factor: Number = np.float64(1)  # a factor on the rise over the ambient temperature
    temperature: Number = np.float64(0)  # K, added
    saturation: Number = np.float64(1)  # a factor on the saturation currents
    resistance: Number = np.float64(1)  # a factor on the series resistances


class OpticalResponse(Record):
    """Lets a later stage trace the optics again, for a misaligned or shaded receiver.

    `retrace(off_axis_deg, depth, from_deg)` returns the optics' records. The pair of angles, in
    degrees, is added to the sun's. The other two arguments are the keys of `sun.shadow`.
    """

    retrace: Callable[[tuple[Number, Number], Number, Number], Records]  # a `jax.tree_util.Partial`


class CellResponse(Record):
    """The I-V relations of one receiver's cells, from which a module's circuit is built."""

    cells: Characteristic  # stacked along a first axis, [cell, ...]
    # Solves them again with a variation, and under the light of other records if those are given.
    varied: Callable[[Variation, Records | None], Characteristic]
    air_temperature: Number | None  # K, of the air or the coolant; None if the cells' is pinned
    symmetry: Symmetry = static()  # that the light and the cell share
    sampling_errors: Array | None = None  # [cell]: the relative standard error of its power

    def warming(self, temperature: Array) -> Array:
        """The rise in K of a cell's temperature over the ambient one. It is 0 for a pinned cell."""
        if self.air_temperature is None:
            return 0 * temperature
        return temperature - self.air_temperature
