"""The receiver's heat equation through an event, as implicit steps that `stepping` can call.

The heat is the absorbed light less the electric power. The light keeps the shape that it has in the
steady state, and the power follows the light and the cell's temperature by the fit in `power`. A
`state` holds the temperatures of the volumes and then of the coolant, in K. Times are in s. An
enclosure has no transient of its own: its air and lens keep their steady rise over the outside air.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.maps import average_onto, bin_areas
from heliant.core.records import CellHeat, CellResponse, Records
from heliant.core.tree import Number, Tree
from heliant.core.units import ZERO_CELSIUS
from heliant.core.wired import CircuitHeat
from heliant.errors import SolveError
from heliant.numerics.jit import jit
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.receiver import HeatSources, ThermalReceiver
from heliant.solvers.thermal.single_pass import SteadyReceiver, total_cell_heat
from heliant.solvers.thermal.surfaces import SurfaceState
from heliant.solvers.thermal.transient.events import OperatingState
from heliant.solvers.thermal.transient.power import PowerFit

_MAX_SWEEPS = 100
_LINEARISATION_SHARE = 0.1  # of a step's tolerance, so that it hardly adds to the step's own error
_MIN_DRAWN_SHARE = 1e-3  # of the light, below which the steady cell counts as at open circuit
_MIN_HEAT_CAPACITY = 1e-18  # J/K, so that a volume that is all void still has some


class _OpenCircuitReceiver(Tree):
    """A receiver with its heat at open circuit, from which any electric power is then taken."""

    receiver: ThermalReceiver
    sources: HeatSources  # under the case's light
    power_shares: Array  # [x, y]: the share of the electric power that each volume gives up


class TransientReceiver:
    """FiPy's equation under a schedule, whose rows are `OperatingState`s in order of time."""

    def __init__(self, schedule: np.ndarray, records: Records, tolerance_k: float) -> None:
        from heliant.solvers.thermal.fipy_model import FipyConduction  # FiPy is slow to import

        steady, heat = records[SteadyReceiver], total_cell_heat(records)
        self._schedule, self._tolerance = schedule, tolerance_k
        self._steady_state = np.asarray(steady.state)
        self.breakpoints: list[float] = schedule[:, 0].tolist()
        self._open_circuit, balance, heat_capacity = _prepare(steady, heat)
        self._power_fit = PowerFit.of(records.get(CellResponse), lights=schedule[:, 1])
        if heat is not None and records.get(CircuitHeat) is not None:
            # The module's mismatch keeps the share of the power that it has in the steady state.
            delivered_share = float(heat.drawn / (records[CellHeat].drawn + 1e-30))
            self._power_fit = self._power_fit.scaled(delivered_share)
        self._heat_capacity = np.asarray(heat_capacity)
        self._equation = FipyConduction(steady.receiver, balance, self._heat_capacity)
        self._top = steady.receiver.volumes.top
        areas = np.asarray(balance.properties.size)[:2, self._top].prod(axis=0)
        self._top_weights = areas / areas.sum()
        self._steady_cell_mean = self._cell_mean(self._steady_state)

    def initial_state(self) -> np.ndarray:
        """The steady state under the schedule's first row, found as an infinitely long step."""
        steady = self._steady_state
        state = self.backward_euler(self.breakpoints[0], steady, steady, np.inf)
        if not np.isfinite(state).all():
            raise SolveError(
                "The transient has no steady state to start from. "
                "Check the light and the cooling at the start of transient.event."
            )
        return state

    def backward_euler(
        self, time: float, guess: np.ndarray, start: np.ndarray, step: float
    ) -> np.ndarray:
        """The state at `time`, one implicit `step` after `start`, or NaN if it does not converge.

        FiPy sweeps until the net losses that it took as linear agree with the true ones.
        """
        from heliant.solvers.thermal.fipy_model import linearise

        count = self._heat_capacity.size
        temperature, start_coolant = guess[:count], start[count:]
        time_step = (start[:count], step) if step < np.inf else None
        balance = self._balance_at(time, temperature)[0]
        linear = jax.device_get(linearise(balance, temperature, 1 / step, start_coolant))
        for _ in range(_MAX_SWEEPS):
            swept = self._equation.sweep(balance.source, temperature, linear, time_step)
            assumed_loss = linear.loss + linear.loss_slope * (swept - temperature)
            assumed_net_loss = assumed_loss - np.asarray(balance.source)
            temperature, balance = swept, self._balance_at(time, swept)[0]
            linear = jax.device_get(linearise(balance, temperature, 1 / step, start_coolant))
            error_watts = np.abs(linear.loss - np.asarray(balance.source) - assumed_net_loss).sum()
            watts_per_kelvin = (linear.loss_slope + self._heat_capacity / step).sum()
            # A NaN also ends the sweeps, and the caller then shortens the step.
            if not error_watts > _LINEARISATION_SHARE * self._tolerance * watts_per_kelvin:
                return np.append(temperature, linear.coolant)
        return np.full_like(guess, np.nan)

    def observe(self, time: float, state: np.ndarray) -> dict[str, float]:
        """The fields of `History` at one time, with the `stored` heat in J and a `boiling` flag."""
        balance, operating, power = self._balance_at(time, state)
        receiver = self._open_circuit.receiver
        values = _observe(receiver, balance, state, self._heat_capacity, operating.wet)
        row = {"time": time, "light": operating.light, "electric_power": power}
        return row | {key: float(value) for key, value in values.items()}

    def _cell_mean(self, state: np.ndarray) -> float:
        return (state[self._top] * self._top_weights).sum()

    def _balance_at(
        self, time: float, state: np.ndarray
    ) -> tuple[HeatBalance, OperatingState, float]:
        """The heat balance at that time, with its operating state and its electric power in W."""
        values = [np.interp(time, self.breakpoints, column) for column in self._schedule.T]
        operating = OperatingState(*values)
        temperature_rise = self._cell_mean(state) - self._steady_cell_mean
        power = operating.load * self._power_fit.power(operating.light, temperature_rise)
        return _heat_balance(self._open_circuit, operating, power), operating, power


@jit
def _prepare(
    steady: SteadyReceiver, heat: CellHeat | None
) -> tuple[_OpenCircuitReceiver, HeatBalance, Array]:
    """The receiver at open circuit, its heat balance, and each volume's heat capacity in J/K."""
    receiver, sources = steady.receiver, steady.sources
    power_shares = jnp.zeros_like(sources.cell)
    if heat is not None:
        edges = receiver.top_edges()
        absorbed = average_onto(heat.idle_heat_flux, heat.edges, edges) * bin_areas(edges)
        # The power comes from where it does in the steady state, or else from where the light is.
        is_loaded = heat.drawn > _MIN_DRAWN_SHARE * absorbed.sum()
        power_shares = jnp.where(is_loaded, absorbed - sources.cell, absorbed)
        power_shares /= power_shares.sum() + 1e-30
        sources = sources.replace(cell=sources.cell + heat.drawn * power_shares)
    balance = receiver.heat_balance(sources)
    per_solid = [s.density_kg_m3 * s.heat_capacity_j_kg_k for s in receiver.substances()]  # type: ignore[operator]
    volumetric = receiver.per_volume(per_solid) * (1 - receiver.air_share())  # J/m³/K
    heat_capacity = volumetric * balance.properties.size.prod(axis=0) + _MIN_HEAT_CAPACITY
    if (stream := balance.stream) is not None:  # add the walls that are too fine to mesh
        wall, metal = stream.path.wetted.volume, stream.flow.passages.unmeshed_metal
        heat_capacity = heat_capacity.at[wall].add(volumetric[wall] * metal * stream.area_share)
    return _OpenCircuitReceiver(receiver, sources, power_shares), balance, heat_capacity


@jit
def _heat_balance(
    open_circuit: _OpenCircuitReceiver, operating: OperatingState, power: float
) -> HeatBalance:
    """The balance in that light and weather, with `power` watts drawn from the cell."""
    receiver = open_circuit.receiver
    sources = jax.tree.map(lambda watts: operating.light * watts, open_circuit.sources)
    sources = sources.replace(cell=sources.cell - power * open_circuit.power_shares)
    air_warming = operating.air_c - receiver.conditions.air_temperature_c
    wind = {"wind_speed_m_s": operating.wind}
    receiver = receiver.replace(
        conditions=receiver.conditions.warmed(air_warming).model_copy(update=wind),
        interior=receiver.interior.warmed(air_warming).model_copy(update=wind),
    )
    return receiver.heat_balance(sources, operating.flow, operating.wet)


@jit
def _observe(
    receiver: ThermalReceiver,
    balance: HeatBalance,
    state: Array,
    heat_capacity: Array,
    filled_share: float,
) -> dict[str, Number]:
    """The part of `TransientReceiver.observe` that is compiled."""
    surfaces = SurfaceState.of(balance, state)
    temperature, coolant = balance.split(state)
    peak, mean = surfaces.cell_peak_and_mean_c(receiver) + ZERO_CELSIUS
    front_loss = sum(watts for name, watts in surfaces.losses.items() if name.startswith("front"))
    values: dict[str, Number] = {
        "cell_peak": peak,
        "cell_mean": mean,
        "sink_mean": surfaces.sink_mean(),
        "heat": balance.source.sum(),
        "shed": front_loss + surfaces.sink_watts.sum(),
        "stored": heat_capacity @ temperature,
        "boiling": 0.0,
    }
    if (stream := balance.stream) is not None:
        values["coolant_outlet"] = stream.mixed_outlet(coolant)
        values["boiling"] = (filled_share > 0) & (coolant.max() >= stream.flow.boiling_point)
    return values
