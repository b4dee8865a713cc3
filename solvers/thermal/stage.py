"""The `thermal` stage: from the cell's heat to its temperature."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.conditions import Conditions
from heliant.core.maps import bin_areas
from heliant.core.records import (
    CellHeat,
    CellTemperature,
    FrontHeat,
    Interior,
    OpticalLosses,
    Parasitics,
    ReceiverTemperature,
    Record,
    Records,
    SpillMap,
)
from heliant.core.stage import Outcome
from heliant.core.stage_roles import IteratedStage, StageWithKinks, StageWithMesh
from heliant.core.tree import Number, is_traced
from heliant.core.units import MM, ZERO_CELSIUS
from heliant.core.wired import CircuitHeat, Draft
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.solvers.thermal import figures, steady
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.receiver import Load, Mesh, Receiver
from heliant.solvers.thermal.settings import Thermal
from heliant.solvers.thermal.sinks.cooling import Adiabatic, FixedCoefficient
from heliant.solvers.thermal.sinks.liquid import LiquidCooled
from heliant.solvers.thermal.sinks.passive import Passive

PINNED = "conditions.cell_temperature_c pins the temperature."

_HOT_RECEIVER = (
    "The cell of the module's hottest receiver is above its limit. See thermal.hottest_receiver_c."
)
_FIRST_RISE = 50.0  # K above the air
_LARGEST_DIE, _BORDER_MM = (
    1.3,
    0.3,
)  # over the active area with a border, which leaves room for busbars
_NARROWEST_LAYER = 0.9  # over the cell's side, below which the cell would overhang it


class _LastState(Record):
    """For the loop's next pass to start from."""

    state: Array


class Settled(Record):
    """The steady state, and all that led to it."""

    receiver: Receiver
    load: Load
    state: Array


class ThermalStage(IteratedStage, StageWithMesh, StageWithKinks):
    reads = ("thermal",)
    ignores = "optics", "sun", "flux", "module", "transient", "characterization"
    gives = CellTemperature, ReceiverTemperature, FrontHeat, Parasitics, Settled, _LastState

    def __init__(self, case: Case) -> None:
        self._thermal = thermal = case.section("thermal", Thermal)
        _check(thermal, case)
        if thermal.load is None:
            self.needs, self.feedback = (CellHeat,), {_LastState: ""}
            if case.conditions.cell_temperature_c is not None:
                self.skip_reason = PINNED
                return
        if "enclosure" in case.chain:
            self.feedback = {**self.feedback, Interior: ""}
        self._mesh, self._meshed = _mesh(thermal, thermal.refinement), thermal

    def input_warnings(self, case: Case) -> Iterator[str]:
        if "cell" not in case.chain:
            return
        width, length = (size / MM for size in case.section("cell", Absorber).receiver_size())
        first, *others = case.section("thermal", Thermal).layers
        largest = _LARGEST_DIE * (width + _BORDER_MM) * (length + _BORDER_MM)
        odd = [first] if first.width_mm * first.length_mm > largest else []
        odd += [
            layer
            for layer in others
            if min(layer.width_mm / width, layer.length_mm / length) < _NARROWEST_LAYER
        ]
        for layer in odd:
            yield (
                f"thermal.{layer.part}.width_mm and length_mm are {layer.width_mm:g} by "
                f"{layer.length_mm:g} mm, where the cell is {width:.4g} by {length:.4g} mm. "
                "Were they left at another cell's size?"
            )

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        return _guess(_receiver(case, records, self._mesh))

    def iterate(self, case: Case, records: Records) -> Outcome:
        return self._settle(case, records, self._mesh, records.get(_LastState))[0]

    def solve(self, case: Case, records: Records) -> Outcome:
        outcome, settled, balance = self._settle(case, records, self._mesh, records.get(_LastState))
        more = _details(settled.receiver, balance, settled.state)
        summary = outcome.summary | more.summary | {"volumes": self._mesh.volumes.solid.size}
        if records.get(SpillMap) is not None:
            summary["spilled_w"] = settled.load.spilled.sum()
        heat = cell_heat(records)
        if heat is not None and "pump_w" in summary:
            summary["net_w"] = heat.drawn - summary["pump_w"]
        wants_error = self._thermal.estimate_error and records.get(Draft) is None
        if wants_error and not is_traced((case, records)) and self._coarse:
            rough = self._settle(case, records, self._coarse, None)[0].summary
            change = np.max([np.abs(np.subtract(rough[key], summary[key])) for key in rough])
            summary["mesh_error_k"] = change / 3  # the error is of second order
        warnings = more.warnings
        if (circuit := records.get(CircuitHeat)) is not None:
            summary["circuit_heat_w"] = circuit.mismatch + circuit.bypass_diodes
            if circuit.rise_factors.size > 1:
                ambient_c = balance.ambient - ZERO_CELSIUS
                rises = (summary["cell_peak_c"] - ambient_c) * circuit.rise_factors
                hottest = ambient_c + (rises + circuit.temperature_offsets).max()
                summary["hottest_receiver_c"] = hottest
                limit = settled.receiver.thermal.layers[0].limit_c
                warnings = warnings | {
                    _HOT_RECEIVER: hottest > (figures.CELL_LIMIT_C if limit is None else limit)
                }
        return outcome.replace(
            records=(*outcome.records, *more.records, settled),
            summary=summary,
            warnings=warnings,
        )

    def reuse_mesh(self, other: Self, case: Case) -> None:
        layouts = {jax.tree.structure(stage._thermal) for stage in (self, other)}
        if (
            len(layouts) > 1
            or self.skip_reason
            or self._thermal.refinement != other._thermal.refinement
        ):
            return
        if self._mesh.structure == other._mesh.structure and other._mesh.serves(
            other._meshed, case.section("thermal", Thermal)
        ):
            self._mesh, self._meshed = other._mesh, other._meshed
            self._coarse = other._coarse if self._thermal.estimate_error else None

    def gradient_warning(self, path: str) -> str | None:
        part, _, key = path.removeprefix("thermal.").rpartition(".")
        if key not in ("width_mm", "length_mm") or not path.startswith("thermal."):
            return None
        slabs = {s.part: s for s in reversed(self._thermal.solids(self._mesh.structure))}
        ends = {name: s.ends()[1, int(key == "length_mm")] for name, s in slabs.items()}
        if flush := [n for n in ends if n != part and np.isclose(ends[n], ends.get(part, np.nan))]:
            return (
                f"{path} is flush with {', '.join(flush)}, where the result has a kink. Its "
                "derivative is an even share of theirs, and only their sum is exact."
            )
        return None

    @cached_property
    def _coarse(self) -> Mesh | None:
        with suppress(CaseError):  # an imported sink may fall apart
            return _mesh(self._thermal, self._thermal.refinement / 2)
        return None

    def _settle(
        self, case: Case, records: Records, mesh: Mesh, last: _LastState | None
    ) -> tuple[Outcome, Settled, HeatBalance]:
        receiver = _receiver(case, records, mesh)
        load, balance, idle = _balances(receiver, cell_heat(records), records.get(SpillMap))
        guess = steady.typical_state(idle) if last is None else last.state
        if receiver.thermal.solver == "fipy":
            from heliant.solvers.thermal import fipy_model  # FiPy is slow to import

            state, converged = fipy_model.steady_state(receiver, balance, guess)
        else:
            state, converged = steady.steady_state(balance, idle, guess)
        lost = records.get(OpticalLosses), records.get(SpillMap)
        outcome = _essentials(
            receiver, balance, state, converged, load, *lost, records.get(CircuitHeat)
        )
        return outcome, Settled(receiver, load, state), balance


def cell_heat(records: Records) -> CellHeat | None:
    """The cell's heat, with any that the module's circuit adds to it."""
    heat, circuit = records.get(CellHeat), records.get(CircuitHeat)
    return heat if heat is None or circuit is None else circuit.added_to(heat)


def _mesh(thermal: Thermal, refinement: float) -> Mesh:
    try:
        return Mesh.of(thermal, refinement)
    except CaseError as error:
        table = "thermal" if error.key in ("refinement", "sink.file") else "thermal.sink"
        raise CaseError(f"{table}.{error.key}", error.problem) from error


def _receiver(case: Case, records: Records, mesh: Mesh) -> Receiver:
    # With the ground's temperature filled in, outside and inside are alike to the compiler.
    outside: Conditions = case.conditions
    if outside.ground_temperature_c is None:
        outside = outside.model_copy(update={"ground_temperature_c": outside.air_temperature_c})
    inside = outside
    if (interior := records.get(Interior)) is not None:
        air, lens = interior.air - ZERO_CELSIUS, interior.lens - ZERO_CELSIUS
        inside = outside.model_copy(update={"air_temperature_c": air, "ground_temperature_c": lens})
    return Receiver(case.section("thermal", Thermal), mesh, outside, inside)


def _check(thermal: Thermal, case: Case) -> None:
    if isinstance(thermal.front, Passive | LiquidCooled):
        raise CaseError("thermal.front.type", "has solids, so can only be the sink. Pick another.")
    has_cell, first = "cell" in case.chain, thermal.layers[0]
    if has_cell and thermal.load is not None:
        raise CaseError("thermal.load", "conflicts with the cell's own heat. Remove it.")
    if not has_cell and thermal.load is not None and case.conditions.cell_temperature_c is not None:
        raise CaseError("conditions.cell_temperature_c", "conflicts with thermal.load. Remove it.")
    if case.chain[0] == "thermal" and not has_cell and thermal.load is None:
        raise CaseError("thermal.load", "is missing, and no cell gives heat. Add { heat_w = ... }.")
    if first.contact_resistance_m2_k_w:
        key = f"thermal.{first.part}.contact_resistance_m2_k_w"
        raise CaseError(key, "is to the layer above, and this is the first. Move it to the next.")
    if has_cell:
        sizes = case.section("cell", Absorber).receiver_size()
        for key, size in zip(("width_mm", "length_mm"), sizes, strict=True):
            if getattr(first, key) * MM < size * (1 - 1e-9):
                problem = f"must be at least {size / MM:g}: this layer is the cell, or its array."
                raise CaseError(f"thermal.{first.part}.{key}", problem)
    if all(
        isinstance(own, Adiabatic)
        or (isinstance(own, FixedCoefficient) and not (own.h_w_m2_k or own.emissivity))
        for own in (thermal.sink, thermal.front)
    ):
        raise CaseError("thermal.sink", "sheds no heat, nor does the front. Give it some cooling.")


@jax.jit
def _guess(receiver: Receiver) -> tuple[CellTemperature, _LastState]:
    volumes, warm = receiver.mesh.volumes, receiver.conditions.air_temperature() + _FIRST_RISE
    face = jnp.full(volumes.top.shape, warm, float)
    return (
        CellTemperature(*receiver.top_edges(), face, receiver.thermal.symmetry(), face[0, 0]),
        _LastState(jnp.full(volumes.solver.size, warm, float)),
    )


def _balances(
    receiver: Receiver, heat: CellHeat | None, spill: SpillMap | None
) -> tuple[Load, HeatBalance, HeatBalance]:
    """The last is idle, so is the same in every pass of a loop."""
    load, none = _loads(receiver, heat, spill)
    unheated = receiver.replace(interior=receiver.conditions)
    return load, _balance(receiver, load), _balance(unheated, none)


@jax.jit
def _loads(receiver: Receiver, heat: CellHeat | None, spill: SpillMap | None) -> tuple[Load, Load]:
    load = receiver.load(heat, spill)
    return load, jax.tree.map(jnp.zeros_like, load)


@jax.jit
def _essentials(
    receiver: Receiver,
    balance: HeatBalance,
    state: Array,
    converged: Array,
    load: Load,
    lost: OpticalLosses | None,
    spill: SpillMap | None,
    circuit: CircuitHeat | None,
) -> Outcome:
    outcome, absorbed = figures.essentials(receiver, balance, state, converged), {}
    face, front = outcome.records
    inputs: dict[str, Number] = {"heat": load.cell.sum()}
    if circuit is not None:
        inputs["heat"] -= circuit.mismatch + circuit.bypass_diodes
        inputs |= {
            "module.mismatch": circuit.mismatch,
            "module.bypass_diodes": circuit.bypass_diodes,
        }
    if lost is not None and spill is not None:
        share = load.spilled.sum() / ((spill.irradiance * bin_areas(spill.edges)).sum() + 1e-30)
        absorbed = {name: share * watts for name, watts in lost.spilled.items()}
        inputs |= {f"optics.{name}": watts for name, watts in absorbed.items()}
    assert outcome.energy_balance is not None
    last = _LastState(jax.lax.stop_gradient(state))
    return outcome.replace(
        records=(face, front.replace(absorbed=absorbed), last),
        energy_balance=outcome.energy_balance.replace(inputs=inputs),
    )


_balance, _details = jax.jit(Receiver.balance), jax.jit(figures.details)
