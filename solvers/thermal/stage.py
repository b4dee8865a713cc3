"""The `thermal` stage: the steady temperatures of a receiver, from the map of its cell's heat.

The cell's heat depends on its temperature, so the engine repeats the cell and this stage until
they agree. Each pass solves the finite-volume heat balance of `conduction`, starting from the last
pass's temperatures. Records are in K and W.
"""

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
from heliant.core.units import ZERO_CELSIUS
from heliant.core.wired import CircuitHeat, OperatingPointOnly
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.numerics.jit import jit
from heliant.solvers.thermal import checks, outcomes, steady
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.mesh import ThermalMesh
from heliant.solvers.thermal.receiver import HeatSources, ThermalReceiver
from heliant.solvers.thermal.settings import Thermal

TEMPERATURE_IS_GIVEN = "conditions.cell_temperature_c pins the temperature."

_HOT_RECEIVER = (
    "The cell of the module's hottest receiver is above its limit. See thermal.hottest_receiver_c."
)
_INITIAL_RISE = 50.0  # K above the air, as is typical of a CPV cell. It only starts the loop.


class _ThermalWarmStart(Record):
    """The temperatures from which the loop's next pass starts, in K."""

    state: Array


class SteadyReceiver(Record):
    """A receiver, its heat and its steady temperatures in K, from which a transient starts."""

    receiver: ThermalReceiver
    sources: HeatSources
    state: Array


class ThermalStage(IteratedStage, StageWithMesh, StageWithKinks):
    """Finds the temperatures of the cell, its layers and its sink."""

    reads = ("thermal",)
    ignores = "optics", "sun", "flux", "module", "transient", "characterization"
    gives = (
        CellTemperature,
        ReceiverTemperature,
        FrontHeat,
        Parasitics,
        SteadyReceiver,
        _ThermalWarmStart,
    )

    def __init__(self, case: Case) -> None:
        self._thermal = thermal = case.section("thermal", Thermal)
        checks.check_thermal(thermal, case)
        if thermal.load is None:
            self.needs, self.feedback = (CellHeat,), {_ThermalWarmStart: ""}
            if case.conditions.cell_temperature_c is not None:
                self.skip_reason = TEMPERATURE_IS_GIVEN
                return
        if "enclosure" in case.chain:
            self.feedback = {**self.feedback, Interior: ""}
        self._mesh = _build_mesh(thermal, thermal.refinement)
        self._meshed_thermal = thermal  # differs from `_thermal` once another mesh is reused

    def input_warnings(self, case: Case) -> Iterator[str]:
        if "cell" in case.chain:
            thermal, cell = case.section("thermal", Thermal), case.section("cell", Absorber)
            yield from checks.layer_size_warnings(thermal, cell)

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        return _uniform_guess(_receiver(case, records, self._mesh))

    def iterate(self, case: Case, records: Records) -> Outcome:
        return _solve_on(self._mesh, case, records, records.get(_ThermalWarmStart))[0]

    def solve(self, case: Case, records: Records) -> Outcome:
        """Solve once more, and add the results that the loop did not need."""
        warm_start = records.get(_ThermalWarmStart)
        outcome, solution, balance = _solve_on(self._mesh, case, records, warm_start)
        final = _final_outcome(solution.receiver, balance, solution.state)
        summary = outcome.summary | final.summary | {"volumes": self._mesh.volumes.solid.size}
        if records.get(SpillMap) is not None:
            summary["spilled_w"] = solution.sources.spilled.sum()
        heat = total_cell_heat(records)
        if heat is not None and "pump_w" in summary:
            summary["net_w"] = heat.drawn - summary["pump_w"]
        wants_error = self._thermal.estimate_error and records.get(OperatingPointOnly) is None
        if wants_error and not is_traced((case, records)) and self._coarse_mesh:
            coarse = _solve_on(self._coarse_mesh, case, records, None)[0].summary
            change = np.max([np.abs(np.subtract(coarse[key], summary[key])) for key in coarse])
            # Richardson's estimate for a second-order scheme and a mesh half as fine: 2² − 1 = 3.
            summary["mesh_error_k"] = change / 3
        warnings = final.warnings
        if (circuit := records.get(CircuitHeat)) is not None:
            summary["circuit_heat_w"] = circuit.mismatch + circuit.bypass_diodes
            if circuit.rise_factors.size > 1:
                hottest_c = _hottest_receiver_c(summary["cell_peak_c"], balance.ambient, circuit)
                summary["hottest_receiver_c"] = hottest_c
                limit_c = solution.receiver.thermal.cell_limit_c()
                warnings = warnings | {_HOT_RECEIVER: hottest_c > limit_c}
        return outcome.replace(
            records=(*outcome.records, *final.records, solution),
            summary=summary,
            warnings=warnings,
        )

    def reuse_mesh(self, other: Self, case: Case) -> None:
        layouts = {jax.tree.structure(stage._thermal) for stage in (self, other)}
        if (
            len(layouts) > 1
            or self.skip_reason
            or self._thermal.refinement != other._thermal.refinement
            or self._mesh.structure != other._mesh.structure
        ):
            return
        if other._mesh.can_follow(other._meshed_thermal, case.section("thermal", Thermal)):
            self._mesh, self._meshed_thermal = other._mesh, other._meshed_thermal
            self._coarse_mesh = other._coarse_mesh if self._thermal.estimate_error else None

    def gradient_warning(self, path: str) -> str | None:
        """Warn of a derivative by the size of a part whose edge is flush with another part's."""
        part, _, key = path.removeprefix("thermal.").rpartition(".")
        if key not in ("width_mm", "length_mm") or not path.startswith("thermal."):
            return None
        axis = 0 if key == "width_mm" else 1
        # A part's first solid is its slab, so in reverse that one is kept.
        slabs = {s.part: s for s in reversed(self._thermal.solids(self._mesh.structure))}
        edges = {name: slab.ends()[1, axis] for name, slab in slabs.items()}
        edge = edges.get(part, np.nan)
        if flush := [name for name in edges if name != part and np.isclose(edges[name], edge)]:
            return (
                f"{path} is flush with {', '.join(flush)}, where the result has a kink. Its "
                "derivative is an even share of theirs, and only their sum is exact."
            )
        return None

    @cached_property
    def _coarse_mesh(self) -> ThermalMesh | None:
        """A mesh half as fine, or None if an imported sink falls apart on it."""
        with suppress(CaseError):
            return _build_mesh(self._thermal, self._thermal.refinement / 2)
        return None


def total_cell_heat(records: Records) -> CellHeat | None:
    """The cell's heat, with any that the module's circuit adds to it."""
    heat, circuit = records.get(CellHeat), records.get(CircuitHeat)
    return heat if heat is None or circuit is None else circuit.added_to(heat)


def _solve_on(
    mesh: ThermalMesh, case: Case, records: Records, warm_start: _ThermalWarmStart | None
) -> tuple[Outcome, SteadyReceiver, HeatBalance]:
    """Set up the heat balance on one mesh, and solve it."""
    receiver, spill = _receiver(case, records, mesh), records.get(SpillMap)
    sources, no_sources = _sources_and_zeros(receiver, total_cell_heat(records), spill)
    balance = _heat_balance(receiver, sources)
    # This one is the same in every pass of the loop, so its preconditioner is built only once.
    unheated = _heat_balance(receiver.replace(interior=receiver.conditions), no_sources)
    guess = steady.typical_state(unheated) if warm_start is None else warm_start.state
    if receiver.thermal.solver == "fipy":
        from heliant.solvers.thermal import fipy_model  # FiPy is slow to import

        state, converged = fipy_model.steady_state(receiver, balance, guess)
    else:
        state, converged = steady.steady_state(balance, unheated, guess)
    optical_losses, circuit = records.get(OpticalLosses), records.get(CircuitHeat)
    outcome = _outcome_with_inputs(
        receiver, balance, state, converged, sources, optical_losses, spill, circuit
    )
    return outcome, SteadyReceiver(receiver, sources, state), balance


def _hottest_receiver_c(cell_peak_c: Number, ambient: Number, circuit: CircuitHeat) -> Array:
    """The module's highest cell temperature, by scaling the mean receiver's rise to each kind."""
    ambient_c = ambient - ZERO_CELSIUS
    rises = (cell_peak_c - ambient_c) * circuit.rise_factors
    return ambient_c + (rises + circuit.temperature_offsets).max()


def _build_mesh(thermal: Thermal, refinement: float) -> ThermalMesh:
    """Mesh the receiver, and give any error the whole path of its key."""
    try:
        return ThermalMesh.of(thermal, refinement)
    except CaseError as error:
        table = "thermal" if error.key in ("refinement", "sink.file") else "thermal.sink"
        raise CaseError(f"{table}.{error.key}", error.problem) from error


def _receiver(case: Case, records: Records, mesh: ThermalMesh) -> ThermalReceiver:
    """The receiver in its surroundings. In an enclosure, its front radiates to the lens."""
    # With the ground's temperature filled in, outside and inside share their compiled code.
    outside: Conditions = case.conditions
    if outside.ground_temperature_c is None:
        outside = outside.model_copy(update={"ground_temperature_c": outside.air_temperature_c})
    inside = outside
    if (interior := records.get(Interior)) is not None:
        air, lens = interior.air - ZERO_CELSIUS, interior.lens - ZERO_CELSIUS
        inside = outside.model_copy(update={"air_temperature_c": air, "ground_temperature_c": lens})
    return ThermalReceiver(case.section("thermal", Thermal), mesh, outside, inside)


@jit
def _uniform_guess(receiver: ThermalReceiver) -> tuple[CellTemperature, _ThermalWarmStart]:
    """The records that start the loop, with the whole receiver at one temperature."""
    volumes = receiver.mesh.volumes
    temperature = receiver.conditions.air_temperature() + _INITIAL_RISE
    face = jnp.full(volumes.top.shape, temperature, float)
    return (
        CellTemperature(*receiver.top_edges(), face, receiver.thermal.symmetry(), face[0, 0]),
        _ThermalWarmStart(jnp.full(volumes.solver.size, temperature, float)),
    )


@jit
def _sources_and_zeros(
    receiver: ThermalReceiver, heat: CellHeat | None, spill: SpillMap | None
) -> tuple[HeatSources, HeatSources]:
    sources = receiver.heat_sources(heat, spill)
    return sources, jax.tree.map(jnp.zeros_like, sources)


@jit
def _outcome_with_inputs(
    receiver: ThermalReceiver,
    balance: HeatBalance,
    state: Array,
    converged: Array,
    sources: HeatSources,
    optical_losses: OpticalLosses | None,
    spill: SpillMap | None,
    circuit: CircuitHeat | None,
) -> Outcome:
    """One pass's outcome, with each input of its energy balance named for where it came from."""
    outcome = outcomes.loop_outcome(receiver, balance, state, converged)
    cell_temperature, front_heat = outcome.records
    inputs: dict[str, Number] = {"heat": sources.cell.sum()}
    if circuit is not None:
        inputs["heat"] -= circuit.mismatch + circuit.bypass_diodes
        inputs |= {
            "module.mismatch": circuit.mismatch,
            "module.bypass_diodes": circuit.bypass_diodes,
        }
    absorbed = {}
    if optical_losses is not None and spill is not None:
        spilled_power = (spill.irradiance * bin_areas(spill.edges)).sum()
        absorbed_share = sources.spilled.sum() / (spilled_power + 1e-30)
        absorbed = {name: absorbed_share * watts for name, watts in optical_losses.spilled.items()}
        inputs |= {f"optics.{name}": watts for name, watts in absorbed.items()}
    assert outcome.energy_balance is not None
    warm_start = _ThermalWarmStart(jax.lax.stop_gradient(state))
    return outcome.replace(
        records=(cell_temperature, front_heat.replace(absorbed=absorbed), warm_start),
        energy_balance=outcome.energy_balance.replace(inputs=inputs),
    )


_heat_balance = jit(ThermalReceiver.heat_balance)
_final_outcome = jit(outcomes.final_outcome)
