"""What a solved heat balance tells: temperatures, resistances, books and warnings."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.records import CellTemperature, FrontHeat, Parasitics, ReceiverTemperature
from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.tree import Number
from heliant.core.units import ZERO_CELSIUS
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.receiver import Receiver

CELL_LIMIT_C, DESTROYED_C = 100, 500

Flags = dict[str, bool | Array]


class Surfaces(NamedTuple):
    """The temperatures of the faces, and the watts that leave them."""

    cell: Array  # [x, y]
    front: Array
    sink: Array  # or wetted
    sink_area: Array
    sink_watts: Array
    shed: dict[str, Number]

    @classmethod
    def of(cls, balance: HeatBalance, state: Array) -> "Surfaces":
        (temperature, coolant), volumes = balance.split(state), balance.volumes
        resistivity, boundaries = balance.fabric.resistivity(temperature), balance.boundaries
        found = {name: b.surface(temperature, resistivity) for name, b in boundaries.items()}
        shed: dict[str, Number] = {
            f"{name}_{mechanism}": flux @ boundary.area
            for name, boundary in boundaries.items()
            for mechanism, flux in found[name][1].items()
        }
        front, faces = found["front"][0], volumes.front
        roofs = jnp.where((faces.axis == 2) & (faces.side == 1), front, 0)
        cell = jnp.zeros_like(temperature).at[faces.volume].add(roofs)[volumes.top]
        if (stream := balance.stream) is None:
            (sink, fluxes), area = found["sink"], boundaries["sink"].area
            return cls(cell, front, sink, area, area * sum(fluxes.values()), shed)
        taken, volume = balance.taken(temperature, coolant), stream.course.wetted.volume
        wall = temperature[volume] - taken * stream.resistance * resistivity[volume]
        shed["coolant"] = stream.carried(coolant).sum()
        return cls(cell, front, wall, stream.share, taken, shed)

    def peak_and_mean(self, receiver: Receiver) -> Array:
        """Of the cell's top face, in °C."""
        mean = jnp.average(self.cell, weights=bin_areas(receiver.top_edges()))
        return jnp.array([self.cell.max(), mean]) - ZERO_CELSIUS


def essentials(receiver: Receiver, balance: HeatBalance, state: Array, settled: Array) -> Outcome:
    """As much as a pass of the loop needs."""
    surfaces, failures = Surfaces.of(balance, state), Flags()
    peak, mean = surfaces.peak_and_mean(receiver)
    if (stream := balance.stream) is not None:
        failures[
            "The coolant would boil. Raise thermal.sink.flow_l_min or pressure_bar, or lower "
            "inlet_c."
        ] = balance.split(state)[1].max() >= stream.flow.boiling_point
    # Thin cells may turn inside out a little, where two faces pass each other.
    gaps = [jnp.diff(lines[1:] + lines[:-1]).min() for lines in receiver.lines() if lines.size > 2]
    failures |= {
        "The solids have moved too far for their mesh. Build the model again.": (
            jnp.array(gaps).min() <= 0
        ),
        f"The cell would pass {DESTROYED_C} °C: thermal.sink cannot shed its heat. "
        "Enlarge the sink, or lower the load.": peak > DESTROYED_C,
        "The thermal solve did not converge. Check the units of the layers' sizes and "
        "conductivities.": ~settled,
    }
    ambient = jnp.asarray(balance.ambient, float)
    face = CellTemperature(
        *receiver.top_edges(), surfaces.cell, receiver.thermal.symmetry(), ambient
    )
    return Outcome(
        records=(face, _front_heat(balance, surfaces)),
        summary={"cell_peak_c": peak, "cell_mean_c": mean},
        energy_balance=EnergyBalance({}, surfaces.shed),
        failures=failures,
    )


def details(receiver: Receiver, balance: HeatBalance, state: Array) -> Outcome:
    surfaces, (temperature, coolant) = Surfaces.of(balance, state), balance.split(state)
    (peak, mean), heat = surfaces.peak_and_mean(receiver), balance.source.sum()
    per_watt, sink = 1 / jnp.where(heat > 0, heat, np.inf), receiver.thermal.sink
    summary: dict[str, Number] = {
        "sink_mean_c": jnp.average(surfaces.sink, weights=surfaces.sink_area) - ZERO_CELSIUS,
        "heat_w": heat,
        "resistance_k_w": (mean + ZERO_CELSIUS - balance.ambient) * per_watt,
        **_parts(receiver, balance, temperature, surfaces, per_watt),
        "sink.surface_resistance_k_w": (
            surfaces.sink_watts @ (surfaces.sink - balance.ambient) * per_watt**2
        ),
    }
    warnings, pump, metal = _over_limits(receiver, temperature, peak), jnp.zeros(()), 0.0
    if (stream := balance.stream) is None:
        wall = balance.boundaries["sink"].wall(surfaces.sink)
        warnings |= sink.validity_warnings(wall, receiver.conditions)
    else:
        flow, pump = stream.flow, jnp.asarray(stream.flow.pump_power)
        metal = flow.passages.metal  # type: ignore[assignment]
        summary |= {
            "coolant_outlet_c": stream.outlet(coolant) - ZERO_CELSIUS,
            "recovered_w": surfaces.shed["coolant"],
            "pressure_drop_pa": flow.passages.pressure_drop,
            "pump_w": pump,
        }
        scalding = "A wetted wall is above the coolant's boiling point, and bubbles may form on it."
        warnings |= flow.passages.validity_warnings | {
            scalding: surfaces.sink.max() > flow.boiling_point
        }
    volumes, lines = balance.volumes, receiver.lines()
    if (density := getattr(sink, "density_kg_m3", None)) is not None:
        solid_volumes = balance.fabric.size.prod(axis=0) * (1 - receiver.voided())
        meshed = solid_volumes @ (volumes.part == len(receiver.thermal.layers))
        summary["sink.mass_kg"] = density * (meshed + metal)

    shape, place = tuple(line.size - 1 for line in lines), tuple(volumes.cell)
    field = ReceiverTemperature(
        lines[0],
        lines[1],
        lines[2],
        temperature=jnp.full(shape, jnp.nan).at[place].set(temperature),
        part=jnp.full(shape, -1, jnp.int16).at[place].set(volumes.part),
        parts=_names(receiver),
    )
    return Outcome(
        (field, Parasitics(pump, summary.get("sink.mass_kg", 0.0))), summary, warnings=warnings
    )


def _names(receiver: Receiver) -> tuple[str, ...]:
    return tuple(dict.fromkeys(solid.part for solid in receiver.solids()))


def _parts(
    receiver: Receiver, balance: HeatBalance, temperature: Array, faces: Surfaces, per_watt: Array
) -> dict[str, Number]:
    """A part's resistance is its share of the sum of flow times drop, over the heat squared.

    So spreading counts where it happens, and the parts and the sink's surface add up to the whole.
    """
    volumes, names, (below, above, contact) = balance.volumes, _names(receiver), balance.resistances
    lower, upper, (_, flow) = volumes.links.volume, volumes.neighbour, balance.links(temperature)
    resistivity = balance.fabric.resistivity(temperature)
    spent = (
        jnp.zeros_like(temperature).at[lower].add(flow**2 * below).at[upper].add(flow**2 * above)
    )
    behind = volumes.sink if volumes.course is None else volumes.course.wetted
    for own, face in (volumes.front, faces.front), (behind, faces.sink):
        area, resistance = balance.fabric.at(own)
        drop = (temperature[own.volume] - face) / resistivity[own.volume]
        spent = spent.at[own.volume].add(drop**2 * area / resistance)

    def total(values: Array, part: Array | np.ndarray = volumes.part) -> Array:
        return jax.ops.segment_sum(values, part, len(names))

    size, hottest = balance.fabric.size.prod(axis=0), jnp.full(len(names), -np.inf)
    columns = {
        "resistance_k_w": total(spent * resistivity) * per_watt**2,
        "contact_resistance_k_w": total(flow**2 * contact, volumes.part[lower]) * per_watt**2,
        "peak_c": hottest.at[volumes.part].max(temperature) - ZERO_CELSIUS,
        "mean_c": total(size * temperature) / total(size) - ZERO_CELSIUS,
    }
    return {f"{name}.{k}": own[i] for i, name in enumerate(names) for k, own in columns.items()}


def _over_limits(receiver: Receiver, temperature: Array, cell_peak: Array) -> Flags:
    solids, found = receiver.solids(), Flags()
    if receiver.thermal.layers[0].limit_c is None:
        found[f"The cell is above {CELL_LIMIT_C} °C, which shortens its life."] = (
            cell_peak > CELL_LIMIT_C
        )
    peaks = jnp.full(len(solids), -np.inf).at[receiver.mesh.volumes.solid].max(temperature)
    for (part, _, substance, *_), peak in zip(solids, peaks - ZERO_CELSIUS, strict=True):
        if substance is not None and substance.limit_c is not None:
            what = (substance.material or "material").replace("_", " ")
            message = f"The {what} of thermal.{part} is above its limit_c."
            found[message] = found.get(message, False) | (peak > substance.limit_c)
    return found


def _front_heat(balance: HeatBalance, surfaces: Surfaces) -> FrontHeat:
    front = balance.boundaries["front"]
    _, slopes = jax.jvp(
        lambda t: front.cooling.heat_fluxes(front.wall(t), front.conditions),
        (surfaces.front,),
        (jnp.ones_like(surfaces.front),),
    )
    watts = {name: surfaces.shed[f"front_{name}"] for name in slopes}
    return FrontHeat(watts, {k: jax.lax.stop_gradient(v @ front.area) for k, v in slopes.items()})
