"""The `transient` stage: the receiver's temperatures through an event."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import Config, Positive, Real, required
from heliant.core.maps import average_onto, bin_areas
from heliant.core.records import CellHeat, CellResponse, Record, Records
from heliant.core.stage import Outcome, Stage
from heliant.core.tree import Number, Numbers, Tree, is_traced, measured_in
from heliant.core.units import ZERO_CELSIUS
from heliant.core.wired import CircuitHeat
from heliant.errors import CaseError, SolveError
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.figures import CELL_LIMIT_C, Surfaces
from heliant.solvers.thermal.receiver import Load, Receiver
from heliant.solvers.thermal.settings import Thermal
from heliant.solvers.thermal.sinks.liquid import LiquidCooled
from heliant.solvers.thermal.stage import PINNED, Settled, cell_heat
from heliant.solvers.thermal.transient.events import Cloud, Event, OperatingState
from heliant.solvers.thermal.transient.power import PowerFit
from heliant.solvers.thermal.transient.stepping import march

_MOST_SWEEPS = 100


class Transient(Config):
    event: Event = Cloud(type="cloud")
    tolerance_k: Positive = 0.02  # of each step
    stop_c: Real = 250.0  # of the cell's peak


class History(Record):
    time: Numbers = measured_in("s")
    light: Numbers = measured_in("1")  # over the case's
    cell_peak: Numbers = measured_in("K")
    cell_mean: Numbers = measured_in("K")
    sink_mean: Numbers = measured_in("K")
    heat: Numbers = measured_in("W")
    shed: Numbers = measured_in("W")
    electric_power: Numbers = measured_in("W")
    coolant_outlet: Numbers | None = measured_in("K", default=None)


class _Setup(Tree):
    receiver: Receiver
    load: Load  # at open circuit
    draw: Array  # where each watt of electric power is taken from


class TransientStage(Stage):
    reads = ("transient",)
    needs = (Settled,)
    gives = (History,)

    def __init__(self, case: Case) -> None:
        thermal, event = (
            case.section("thermal", Thermal),
            case.section("transient", Transient).event,
        )
        if case.conditions.cell_temperature_c is not None:
            raise CaseError("chain", f"has a transient, but {PINNED} Remove one.")
        for part, _, substance, *_ in thermal.solids(thermal.sink.structure()):
            for key in ("density_kg_m3", "heat_capacity_j_kg_k") if substance else ():
                required(getattr(substance, key), f"thermal.{part}.{key}", "a transient needs it")
        try:
            schedule = np.array(event.schedule(case.conditions))
        except CaseError as error:
            raise CaseError(f"transient.event.{error.key}", error.problem) from error
        varies = OperatingState(*np.ptp(schedule, axis=0))
        if varies.flow and not isinstance(thermal.sink, LiquidCooled):
            raise CaseError("transient.event", "changes the coolant, and this sink has none.")
        if varies.load and "cell" not in case.chain:
            raise CaseError("transient.event", "changes the load, and there is no cell. Add one.")

    def solve(self, case: Case, records: Records) -> Outcome:
        if is_traced((case, records)):
            raise CaseError("chain", "has a transient, which has no derivatives. Remove it.")
        settings = case.section("transient", Transient)
        run = _Run(np.array(settings.event.schedule(case.conditions), float), records, settings)
        start = run.settle()
        rows, stop = [run.observe(run.stops[0], start)], None
        for time, state in march(run.advance, start, run.stops, settings.tolerance_k):
            rows.append(row := run.observe(time, state))
            if row["cell_peak"] > settings.stop_c + ZERO_CELSIUS:
                stop = f"The transient stops at {time:.3g} s: the cell has passed transient.stop_c."
            elif row["boiling"]:
                stop = f"The transient stops at {time:.3g} s: the coolant boils."
            if stop:
                break
        columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        stored, _ = columns.pop("stored"), columns.pop("boiling")
        history, limit = History(**columns), run.setup.receiver.thermal.layers[0].limit_c
        summary = _summary(history, CELL_LIMIT_C if limit is None else limit, stored)
        return Outcome((history,), summary, warnings={stop: True} if stop else {})


class _Run:
    """FiPy's equation under a schedule, with the electric power following the cell."""

    def __init__(self, schedule: np.ndarray, records: Records, settings: Transient) -> None:
        from heliant.solvers.thermal.fipy_model import Conduction  # FiPy is slow to import

        settled, heat = records[Settled], cell_heat(records)
        self._schedule, self._tolerance, self._steady = (
            schedule,
            settings.tolerance_k,
            settled.state,
        )
        self.stops: list[float] = schedule[:, 0].tolist()
        self.setup, balance, capacity = _prepare(settled, heat)
        self._power = PowerFit.of(records.get(CellResponse), schedule[:, 1])
        if heat is not None and records.get(CircuitHeat) is not None:
            # The module's mismatch keeps the share of the power that it has in the steady state.
            self._power = self._power.scaled(float(heat.drawn / (records[CellHeat].drawn + 1e-30)))
        self._capacity, volumes = np.asarray(capacity), settled.receiver.mesh.volumes
        self._model: Conduction = Conduction(settled.receiver, balance, self._capacity)
        areas = np.asarray(balance.fabric.size)[:2, volumes.top].prod(axis=0)
        self._top, self._weights = volumes.top, areas / areas.sum()
        self._datum = (np.asarray(settled.state)[self._top] * self._weights).sum()

    def settle(self) -> np.ndarray:
        steady = np.asarray(self._steady)
        if not np.isfinite(state := self.advance(self.stops[0], steady, steady, np.inf)).all():
            raise SolveError("The transient's first moment has no steady state. Check its event.")
        return state

    def advance(self, time: float, guess: np.ndarray, past: np.ndarray, step: float) -> np.ndarray:
        """Sweeps until what FiPy took as linear is within a tenth of the tolerance."""
        from heliant.solvers.thermal.fipy_model import losses

        size = self._capacity.size
        temperature, stepping = guess[:size], (past[:size], step) if step < np.inf else None
        balance = self._balance(time, temperature)[0]
        lost = jax.device_get(losses(balance, temperature, 1 / step, past[size:]))
        for _ in range(_MOST_SWEEPS):
            found = self._model.sweep(balance.source, temperature, lost, stepping)
            assumed = lost.watts + lost.slope * (found - temperature) - np.asarray(balance.source)
            temperature, balance = found, self._balance(time, found)[0]
            lost = jax.device_get(losses(balance, temperature, 1 / step, past[size:]))
            error = np.abs(lost.watts - np.asarray(balance.source) - assumed).sum()
            if not error > 0.1 * self._tolerance * (lost.slope + self._capacity / step).sum():
                return np.append(temperature, lost.coolant)
        return np.full_like(guess, np.nan)

    def observe(self, time: float, state: np.ndarray) -> dict[str, float]:
        balance, moment, power = self._balance(time, state)
        seen = _observe(self.setup.receiver, balance, state, self._capacity, moment.wet)
        row = {"time": time, "light": moment.light, "electric_power": power}
        return row | {key: float(value) for key, value in seen.items()}

    def _balance(self, time: float, state: np.ndarray) -> tuple[HeatBalance, OperatingState, float]:
        moment = OperatingState(
            *(np.interp(time, self.stops, column) for column in self._schedule.T)
        )
        warmer = (state[self._top] * self._weights).sum() - self._datum
        power = moment.load * self._power.at(moment.light, warmer)
        return _balance(self.setup, moment, power), moment, power


@jax.jit
def _prepare(settled: Settled, heat: CellHeat | None) -> tuple[_Setup, HeatBalance, Array]:
    receiver, load, draw = settled.receiver, settled.load, jnp.zeros_like(settled.load.cell)
    if heat is not None:
        edges = receiver.top_edges()
        light = average_onto(heat.idle_heat_flux, heat.edges, edges) * bin_areas(edges)
        draw = jnp.where(heat.drawn > 1e-3 * light.sum(), light - load.cell, light)
        draw /= draw.sum() + 1e-30
        load = load.replace(cell=load.cell + heat.drawn * draw)
    balance = receiver.balance(load)
    each = [s.density_kg_m3 * s.heat_capacity_j_kg_k for s in receiver.substances()]  # type: ignore[operator]
    volumetric = receiver.each_volume(each) * (1 - receiver.voided())
    capacity = volumetric * balance.fabric.size.prod(axis=0) + 1e-18
    if (stream := balance.stream) is not None:  # walls that are too fine to mesh
        volume, metal = stream.course.wetted.volume, stream.flow.passages.metal
        capacity = capacity.at[volume].add(volumetric[volume] * metal * stream.share)
    return _Setup(receiver, load, draw), balance, capacity


@jax.jit
def _balance(setup: _Setup, moment: OperatingState, power: float) -> HeatBalance:
    receiver, load = setup.receiver, jax.tree.map(lambda own: moment.light * own, setup.load)
    warmer = moment.air_c - receiver.conditions.air_temperature_c
    outside, inside = (
        own.warmed(warmer).model_copy(update={"wind_speed_m_s": moment.wind})
        for own in (receiver.conditions, receiver.interior)
    )
    load = load.replace(cell=load.cell - power * setup.draw)
    return receiver.replace(conditions=outside, interior=inside).balance(
        load, moment.flow, moment.wet
    )


@jax.jit
def _observe(
    receiver: Receiver, balance: HeatBalance, state: Array, capacity: Array, wet: float
) -> dict[str, Number]:
    surfaces, (temperature, coolant) = Surfaces.of(balance, state), balance.split(state)
    peak, mean = surfaces.peak_and_mean(receiver) + ZERO_CELSIUS
    front = sum(watts for name, watts in surfaces.shed.items() if name.startswith("front"))
    found: dict[str, Number] = {
        "cell_peak": peak,
        "cell_mean": mean,
        "sink_mean": jnp.average(surfaces.sink, weights=surfaces.sink_area),
        "heat": balance.source.sum(),
        "shed": front + surfaces.sink_watts.sum(),
        "stored": capacity @ temperature,
        "boiling": 0.0,
    }
    if (stream := balance.stream) is not None:
        found["coolant_outlet"] = stream.outlet(coolant)
        found["boiling"] = (wet > 0) & (coolant.max() >= stream.flow.boiling_point)
    return found


def _summary(history: History, limit_c: float, stored: np.ndarray) -> dict[str, Number]:
    time, peak = np.asarray(history.time), np.asarray(history.cell_peak) - ZERO_CELSIUS
    heat, shed = (np.trapezoid(watts, time) for watts in (history.heat, history.shed))
    summary: dict[str, Number] = {
        "cell_highest_c": peak.max(),
        "cell_lowest_c": peak.min(),
        "cell_final_c": peak[-1],
        "duration_s": time[-1] - time[0],
        "electric_energy_j": float(np.trapezoid(history.electric_power, time)),
        "steps": time.size - 1,
        "remainder": (heat - shed - stored[-1] + stored[0]) / max(heat, abs(shed), 1e-30),
    }
    if (over := np.flatnonzero(peak > limit_c)).size:
        around = slice(max(over[0] - 1, 0), over[0] + 1)
        summary["time_to_limit_s"] = np.interp(limit_c, peak[around], time[around]) - time[0]
    return summary
