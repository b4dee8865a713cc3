"""Kirchhoff's current law over a cell's network, and its Jacobian (nodal analysis).

The *state* is a flat vector in V: the junction voltages as [layer, column], and then the metal's
potentials. The sheets' potentials follow from those explicitly, so a series resistance needs no
node of its own. Currents are in A, and the back contact is at 0 V. `wiring.Topology` numbers the
nodes.

A *column* is one stack of two-diode subcells and any tunnel diodes, which are its *layers*.
"""

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.tree import Number, Tree
from heliant.solvers.cell.junctions import Junctions
from heliant.solvers.cell.wiring import Topology, Wiring


class TerminalLoad(Tree):
    """The condition at the front terminal: held at `voltage` in V, or open."""

    voltage: Number = 0.0
    is_open: bool | Array = False


class Network(Tree):
    """A cell's equivalent circuit: its resistors, and its junctions under their light."""

    wiring: Wiring
    junctions: Junctions

    @property
    def topology(self) -> Topology:
        return self.wiring.topology

    def split(self, state: Array) -> tuple[Array, Array]:
        """Split a vector over the nodes into its [layer, column] part and the metal's part."""
        layers, columns = self.topology.layers, self.topology.columns
        return state[: layers * columns].reshape(layers, columns), state[layers * columns :]

    def potentials(self, state: Array) -> Array:
        """Each node's potential in V. A sheet's is the sum of the voltage rises below it."""
        v, metal = self.split(state)
        rises = self.junctions.voltage_rise(v)
        return jnp.concatenate([*(rises[k:].sum(axis=0) for k in range(len(rises))), metal])

    def terminal_voltage(self, state: Array) -> Array:
        return self.potentials(state)[self.topology.terminal]

    def terminal_current(self, state: Array) -> Array:
        """The current that the cell delivers, in A."""
        # All of it crosses every layer. The top one has the least dark current to cancel.
        return self.junctions.current(self.split(state)[0])[0] @ self.wiring.area

    def resistor_drops(self, state: Array) -> Array:
        """The voltage across each resistor, from its start to its end."""
        potentials = self.potentials(state)
        return potentials[self.topology.start] - potentials[self.topology.end]

    def residual(self, state: Array, load: TerminalLoad) -> Array:
        """The net current out of each node. At a held terminal, it is the voltage error instead."""
        topology = self.topology
        resistor_current = self.wiring.conductance * self.resistor_drops(state)
        junction_current = self.junctions.current(self.split(state)[0])
        from_sheets = self._current_out_of_sheets(junction_current)
        leaving = jnp.pad(from_sheets.ravel(), (0, topology.nodes - from_sheets.size))
        leaving = leaving.at[topology.start].add(resistor_current)
        leaving = leaving.at[topology.end].add(-resistor_current)
        voltage_error = self.terminal_voltage(state) - load.voltage
        return leaving.at[topology.terminal].set(
            jnp.where(load.is_open, leaving[topology.terminal], voltage_error)
        )

    def jacobian(self, state: Array, is_open: bool | Array, exact: bool | Array = True) -> Array:
        """The residual's derivatives by the potentials, as the entries of `Topology.solver`.

        Unless `exact`, a tunnel junction's negative resistance is left out.
        """
        topology, conductance = self.topology, self.wiring.conductance
        small_signal = self.junctions.conductances(self.split(state)[0], exact)

        def block_column(potential_change: Array) -> Array:
            rise_change = _rises(potential_change[:, None])
            _, current_change = self.junctions.small_signal_response(small_signal, rise_change)
            return self._current_out_of_sheets(current_change)

        blocks = jax.vmap(block_column, out_axes=1)(jnp.eye(topology.layers))
        diagonal = jnp.zeros(topology.nodes).at[topology.start].add(conductance)
        diagonal = diagonal.at[topology.end].add(conductance)
        values = jnp.concatenate([-conductance, -conductance, diagonal, blocks.ravel()])

        # A terminal that is held at a voltage has a row of the identity matrix.
        (terminal_row,) = (topology.solver.rows == topology.terminal).nonzero()
        terminal_diagonal = 2 * conductance.size + topology.terminal
        identity_row = (terminal_row == terminal_diagonal).astype(float)
        return values.at[terminal_row].set(jnp.where(is_open, values[terminal_row], identity_row))

    def state_change(
        self, state: Array, potential_change: Array, exact: bool | Array = True
    ) -> Array:
        """The change of the state that goes with a small change of the nodes' potentials."""
        sheets, metal = self.split(potential_change)
        v_change, _ = self.junctions.small_signal_response(
            self.junctions.conductances(self.split(state)[0], exact), _rises(sheets)
        )
        return jnp.concatenate([v_change.ravel(), metal])

    def after_limited_step(self, state: Array, change: Array) -> Array:
        """The state after a Newton step, with the junctions' voltage limiting."""
        (v, metal), (v_change, metal_change) = self.split(state), self.split(change)
        return jnp.concatenate(
            [self.junctions.after_limited_step(v, v_change).ravel(), metal + metal_change]
        )

    def unit_voltage(self) -> Array:
        """Minus the residual's derivative by the load's voltage."""
        return jnp.zeros(self.topology.nodes).at[self.topology.terminal].set(1.0)

    def _current_out_of_sheets(self, current: Array) -> Array:
        """The current in A that the layer above takes from each sheet, less that from below."""
        return jnp.diff(-current, axis=0, prepend=0.0) * self.wiring.area


def _rises(potentials: Array) -> Array:
    """The voltage across each layer, from the sheets' potentials as [layer, column]."""
    return -jnp.diff(potentials, axis=0, append=0.0)
