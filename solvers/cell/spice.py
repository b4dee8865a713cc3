"""A cell's network as a SPICE netlist that `ngspice -b` runs.

Every column is written out with the equations of `diodes` and `tunnel`, multiplied by its area, so
the values are in A, V and Ω. SPICE runs at 25 °C, and each diode's ideality is scaled to give its
true thermal voltage.

The subcells are two-diode elements, and a tunnel junction with a peak is an empirical Esaki diode.
"""

from collections.abc import Iterator

import numpy as np

from heliant.core.units import REFERENCE_TEMPERATURE, VOLTS_PER_KELVIN
from heliant.solvers.cell.diodes import ShockleyDiode
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.tunnel import (
    DIFFUSION_THERMAL_VOLTAGE,
    EXCESS_EXPONENT,
    EXCESS_ONSET,
    TunnelDiodes,
)

_MODEL_SATURATION = 1e-20  # A, of every diode model; an instance's `area` scales it
# The largest Vb / (n k T / q) of a breakdown diode, so that its saturation current stays
# representable. A voltage source in series makes up the rest of Vb.
_MAX_BREAKDOWN_EXPONENT = 60


def netlist(network: Network, voltages: np.ndarray) -> str:
    """The netlist, which sweeps the evenly spaced `voltages` downwards and prints the current."""
    step = voltages[1] - voltages[0]
    lines = [
        "Heliant cell",
        "* The idealities hold the temperatures. Without epsmin, small currents are clipped.",
        ".options temp=25 tnom=25 epsmin=1e-60 gmin=1e-16 itl1=1000 itl2=1000 nopage",
        f"vload n{network.topology.terminal} 0 0",
        *_NetlistWriter(network).elements(),
        f".dc vload {voltages[-1]:.12g} {-step / 2:.12g} {-step:.12g}",
        ".print dc i(vload)",
        ".end",
    ]
    return "\n".join([*lines, ""])


class _NetlistWriter:
    """Writes a network's elements.

    Node n is above a junction, and m is between it and its series resistance. Nodes e and z join
    the voltage sources for luminescence and for breakdown to their diodes.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._models: dict[str, int] = {}

    def elements(self) -> Iterator[str]:
        """The lines for the resistors, for each layer of junctions, and for the diode models."""
        topology, junctions = self._network.topology, self._network.junctions
        resistors = zip(topology.start, topology.end, self._network.wiring.conductance, strict=True)
        for number, (start, end, conductance) in enumerate(resistors):
            if conductance > 0:
                yield f"r{number} n{start} n{end} {1 / conductance:.12g}"
        subcell, emitter = 0, None
        for layer, is_subcell in enumerate(junctions.stack):
            if is_subcell:
                yield from self._subcell(layer, subcell, emitter)
                subcell, emitter = subcell + 1, layer
            else:
                assert junctions.tunnels is not None
                yield from self._tunnel(layer, layer - subcell, junctions.tunnels)
        for ideality, number in self._models.items():
            yield f".model d{number} d is={_MODEL_SATURATION:g} n={ideality}"

    def _columns(self, layer: int) -> Iterator[tuple[int, int, str, float]]:
        """Each column's number, its node in that layer, the node below, and its area."""
        topology = self._network.topology
        for column, area in enumerate(self._network.wiring.area):
            node = layer * topology.columns + column
            below = f"n{node + topology.columns}" if layer + 1 < topology.layers else "0"
            yield column, node, below, area

    def _subcell(self, layer: int, subcell: int, emitter: int | None) -> Iterator[str]:
        """One subcell's elements. `emitter` is the layer of the subcell above, if there is one."""
        diodes, columns = self._network.junctions.diodes, self._network.topology.columns

        def at(values: object, column: int) -> float:
            return np.broadcast_to(np.asarray(values), diodes.photocurrent.shape)[subcell, column]

        def diode(
            name: str, ends: str, law: ShockleyDiode, column: int, area: float
        ) -> Iterator[str]:
            if (saturation := at(law.saturation, column) * area) > 0:
                ideality = at(law.thermal_voltage, column) / (
                    VOLTS_PER_KELVIN * REFERENCE_TEMPERATURE
                )
                model = self._models.setdefault(f"{ideality:.10g}", len(self._models))
                yield f"{name} {ends} d{model} area={saturation / _MODEL_SATURATION:.12g}"

        for column, node, below, area in self._columns(layer):
            series = at(diodes.series_resistance, column)
            top, bottom = f"n{node}", f"m{node}" if series > 0 else below
            if series > 0:
                yield f"rs{node} {bottom} {below} {series / area:.12g}"
            yield f"i{node} {bottom} {top} {at(diodes.photocurrent, column) * area:.12g}"
            shunt = at(diodes.shunt_conductance, column) * area
            yield f"rp{node} {top} {bottom} {1 / shunt:.12g}"
            emits = at(diodes.coupling, column) > 0
            if emits:  # a source of no volts measures the current
                yield f"ve{node} {top} e{node} 0"
            anode = f"e{node}" if emits else top
            yield from diode(f"da{node}", f"{anode} {bottom}", diodes.first, column, area)
            for letter, other in zip("bc", diodes.others, strict=False):
                yield from diode(f"d{letter}{node}", f"{top} {bottom}", other, column, area)
            if emitter is not None and (share := diodes.coupling[subcell - 1, 0]) > 0:
                yield f"f{node} {bottom} {top} ve{emitter * columns + column} {share:.12g}"
            if (breakdown := diodes.breakdown) is not None and at(breakdown.current, column) > 0:
                voltage = at(breakdown.voltage, column)
                thermal_voltage = at(breakdown.thermal_voltage, column)
                exponent = min(voltage / thermal_voltage, _MAX_BREAKDOWN_EXPONENT)
                yield f"vz{node} z{node} {top} {voltage - exponent * thermal_voltage:.12g}"
                saturation = breakdown.current * np.exp(-exponent)
                law = ShockleyDiode(saturation, breakdown.thermal_voltage)
                yield from diode(f"dz{node}", f"{bottom} z{node}", law, column, area)

    def _tunnel(self, layer: int, number: int, tunnels: TunnelDiodes) -> Iterator[str]:
        """One tunnel diode, as a function of the drop u and a current source in each column."""
        resistance = float(tunnels.resistance[number, 0])
        peak_current = float(tunnels.peak_current[number, 0])
        valley_current = float(tunnels.valley_current[number, 0])
        peak_voltage = float(tunnels.peak_voltage[number, 0])
        forward_voltage = float(tunnels.forward_voltage[number, 0])
        saturation = peak_current * np.exp(-forward_voltage / DIFFUSION_THERMAL_VOLTAGE)
        onset = EXCESS_ONSET * peak_voltage
        tunnelling = f"u / {resistance:.12g} * exp(-uramp(u) / {peak_voltage:.12g})"
        excess_share = f"(1 - exp(-pow(uramp(u) / {onset:.12g}, {EXCESS_EXPONENT})))"
        excess = f"{valley_current:.12g} * {excess_share}"
        diffusion = f"{saturation:.12g} * (exp(u / {DIFFUSION_THERMAL_VOLTAGE}) - 1)"
        yield f".func tunnel{number}(u) {{{tunnelling} + {excess} + {diffusion}}}"
        for _, node, below, area in self._columns(layer):
            yield f"b{node} {below} n{node} i={area:.12g} * tunnel{number}(v({below}, n{node}))"
