"""The nonlinear part of a cell's network: the stack of junctions in each column.

A *layer* is a two-diode subcell (see `diodes`) or an Esaki tunnel diode (see `tunnel`). This module
puts both kinds into arrays of [layer, column], from the top, and adds the series resistance Rs.
Voltages are in V, current densities in A/m², conductances in S/m² and Rs in Ω m². η is the share of
a subcell's radiative current J1 that becomes photocurrent in the subcell below.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Tree, static
from heliant.solvers.cell.diodes import Diodes
from heliant.solvers.cell.tunnel import TunnelDiodes
from heliant.solvers.cell.wiring import Stack


class Junctions(Tree):
    """All the layers, per unit area. `v` is the junction voltage, as [layer, column].

    A tunnel junction's `v` is negative while the cell delivers current: it is minus its drop.
    """

    diodes: Diodes
    tunnels: TunnelDiodes | None
    stack: Stack = static()

    @property
    def may_have_several_peaks(self) -> bool:
        """Whether the power can have more than one maximum against the voltage."""
        return self.tunnels is not None or self.diodes.breakdown is not None

    def subcell_rows(self, layers: Array) -> Array:
        return layers if self.tunnels is None else layers[np.flatnonzero(self.stack)]

    def tunnel_rows(self, layers: Array) -> Array:
        return layers[np.flatnonzero(np.logical_not(self.stack))]

    def layered(
        self, subcell_rows: Array, for_tunnels: Callable[[TunnelDiodes], Array | float]
    ) -> Array:
        """Merge rows for the subcells with rows for any tunnel junctions, in the stack's order."""
        if self.tunnels is None:
            return subcell_rows
        shape = self.stack.count(False), subcell_rows.shape[1]
        tunnel_rows = jnp.broadcast_to(for_tunnels(self.tunnels), shape)
        layer_of_row = np.argsort(np.logical_not(self.stack), kind="stable")
        return jnp.concatenate([subcell_rows, tunnel_rows])[np.argsort(layer_of_row)]

    @property
    def series_resistance(self) -> Array:
        return self.layered(self.diodes.series_resistance, lambda _: 0.0)

    def current(self, v: Array) -> Array:
        """The current density J that each layer delivers towards the front contact."""
        return self.layered(
            self.diodes.current(self.subcell_rows(v)), lambda t: t.current(-self.tunnel_rows(v))
        )

    def voltage_rise(self, v: Array) -> Array:
        """The voltage from the node below each layer to the node above it, V − J Rs."""
        return v - self.series_resistance * self.current(v)

    def conductances(self, v: Array, exact: Array | bool) -> tuple[Array, Array]:
        """Each layer's g = −∂J/∂V, and the transconductance η dJ1/dV of the light that it emits.

        Unless `exact`, a tunnel junction's conductance is kept positive.
        """
        subcell_v = self.subcell_rows(v)

        def tunnel_conductance(tunnels: TunnelDiodes) -> Array:
            slope = _derivative(tunnels.current, -self.tunnel_rows(v))
            return jnp.where(exact, slope, jnp.maximum(slope, tunnels.conductance_floor()))

        transconductance = self.diodes.coupling * _derivative(self.diodes.first, subcell_v)
        dark_conductance = _derivative(self.diodes.dark_current, subcell_v)
        conductance = self.layered(dark_conductance, tunnel_conductance)
        return conductance, self.layered(transconductance, lambda _: 0.0)

    def small_signal_response(
        self, conductances: tuple[Array, Array], rise_change: Array
    ) -> tuple[Array, Array]:
        """The changes δV and δJ in each layer, for a small change δU of its voltage rise.

        With δL the change in the luminescence that it receives from the subcell above,
        δV = (δU + Rs δL) / (1 + Rs g) and δJ = δL − g δV. So the layers are solved from the top.
        """
        conductance, transconductance = conductances
        v_changes, current_changes = [], []
        luminescence = jnp.zeros_like(conductance[0])
        for layer, series in enumerate(self.series_resistance):
            is_subcell = self.stack[layer]
            absorbed = luminescence if is_subcell else jnp.zeros_like(luminescence)
            v_change = (rise_change[layer] + series * absorbed) / (1 + series * conductance[layer])
            v_changes.append(v_change)
            current_changes.append(absorbed - conductance[layer] * v_change)
            if is_subcell:
                luminescence = transconductance[layer] * v_change
        return jnp.stack(v_changes), jnp.stack(current_changes)

    def after_limited_step(self, v: Array, step: Array) -> Array:
        """The junction voltages after a Newton step, which each kind of layer limits in its way."""
        return self.layered(
            self.diodes.after_limited_step(self.subcell_rows(v), self.subcell_rows(step)),
            lambda t: -t.after_limited_step(-self.tunnel_rows(v), -self.tunnel_rows(step)),
        )


def _derivative(function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative of an elementwise function, by automatic differentiation."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]
