"""The I-V curve, energy balance and warnings of a module's circuit."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import bin_areas
from heliant.core.records import Characteristic, FluxMaps, ModuleCurve, ModuleMakeup
from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.tree import Number
from heliant.numerics.spline import Spline
from heliant.solvers.module.circuit import Circuit, Dissipation, Layout
from heliant.solvers.module.settings import Module

_DIVERGED = "A receiver's cell did not converge. Check how far the receivers are made to differ."
_REVERSED = (
    "A weak cell is driven into damaging reverse bias {}: beyond module.reverse_limit_v, or with "
    "more heat than its light brings. See {}reverse_bias_v and hottest_cell_w. Give it a "
    "module.bypass_diode, or put fewer cells under each."
)
_LIGHT_PER_POWER = 3  # that a cell is taken to absorb, where its light is unknown or is dimmed


@partial(jax.jit, static_argnames=("delivering", "count"))
def connect(
    module: Module,
    layout: Layout,
    nominal_powers: Array,
    kinds: Characteristic,
    counts: Array,
    flux: FluxMaps,
    delivering: bool,
    count: int,
) -> tuple[Outcome, Dissipation]:
    """Wires `count` receivers, with cells as [kind, cell] and `counts` of each kind.

    Also returns where the power goes at the module's maximum.
    """
    circuit = _circuit(module, layout, kinds)
    voc, vmp = circuit.whole.inverse(jnp.zeros(())), circuit.maximum_power_voltage()
    voltage = voc * jnp.linspace(0, 1, module.iv_points)
    current, imp = circuit.whole(voltage), circuit.whole(vmp)
    power, both = vmp * imp, jax.vmap(circuit.dissipation)(jnp.array([vmp, 0.0]))
    summary: dict[str, Number] = {
        "isc_a": current[0],
        "voc_v": voc,
        "imp_a": imp,
        "vmp_v": vmp,
        "pmp_w": power,
        "fill_factor": power / jnp.maximum(current[0] * voc, 1e-30),
    }
    extremes = {
        "hottest_diode_w": both.hottest_diode,
        "hottest_cell_w": both.hottest_cell,
        "reverse_bias_v": both.reverse_bias,
    }
    for name, values in extremes.items():
        summary[name], summary[f"short_circuit.{name}"] = values
    if flux.sunlight is not None:
        summary["efficiency"] = power / jnp.maximum(count * flux.sunlight, 1e-30)

    watts = jax.tree.map(lambda a: a[0], both)
    offered, available = count * nominal_powers.sum(), counts @ kinds.maximum_power.sum(axis=1)
    outputs: dict[str, Number] = {
        "electric_power": power,
        "shade_and_scatter": offered - available,
        "mismatch": available - watts.delivered.sum(),
        "bypass_diodes": watts.bypass_diodes.sum(),
        "wiring": watts.wiring,
    }
    diodes = module.series // module.bypass_diode.cells if module.bypass_diode else 1
    energy_balance = EnergyBalance({"electric_power": offered}, outputs, count)
    outcome = Outcome(
        records=(
            ModuleCurve(voltage, current),
            ModuleMakeup(power, voc, watts.wiring, count, diodes),
        ),
        summary=summary,
        energy_balance=jax.tree.map(lambda value: value * delivering, energy_balance),
        failures={_DIVERGED: ~kinds.converged.all()},
        warnings=_reverse_bias(module, kinds, flux, both),
    )
    return outcome, watts


@jax.jit
def voltages(module: Module, layout: Layout, kinds: Characteristic, currents: Array) -> Array:
    """The module's voltage at each current."""
    return _circuit(module, layout, kinds).whole.inverse(currents)


def _circuit(module: Module, layout: Layout, kinds: Characteristic) -> Circuit:
    cells = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), kinds)
    return Circuit.of(module, layout, jax.vmap(Spline.of)(cells), cells.temperature)


def _reverse_bias(
    module: Module, kinds: Characteristic, flux: FluxMaps, both: Dissipation
) -> dict[str, bool | Array]:
    """`both` holds the maximum power point, and short circuit."""
    light = _LIGHT_PER_POWER * kinds.maximum_power.max()
    if flux.irradiance is not None:
        on_receiver = (flux.irradiance * bin_areas(flux.edges)).sum()
        light = jnp.maximum(light, on_receiver / kinds.maximum_power.shape[1])
    working, shorted = (both.reverse_bias > module.reverse_limit_v) | (
        both.hottest_cell > light + 1e-9
    )
    return {
        _REVERSED.format("even at maximum power", "module."): working,
        _REVERSED.format("when the module is short-circuited", "module.short_circuit."): shorted
        & ~working,
    }
