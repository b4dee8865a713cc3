"""The `module` stage: from the receivers' cells to the module's I-V curve."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from heliant.core.case import Case
from heliant.core.maps import bin_areas
from heliant.core.records import (
    CellHeat,
    CellResponse,
    Characteristic,
    FluxMaps,
    FrontHeat,
    ModuleCurve,
    ModuleMakeup,
    Parasitics,
    Records,
)
from heliant.core.stage import Outcome
from heliant.core.stage_roles import IteratedStage
from heliant.core.tree import is_traced
from heliant.core.wired import CircuitHeat, Draft, DraftResponse, ModuleCircuit
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.solvers.module import departures, figures, quick, receivers
from heliant.solvers.module.circuit import Dissipation, Layout
from heliant.solvers.module.departures import Departure
from heliant.solvers.module.heat import circuit_heat
from heliant.solvers.module.receivers import Receivers
from heliant.solvers.module.settings import Module

_MOST_KINDS = 20_000
_TOLERANCE = 0.01  # of an inferred receiver's current and power
_MOST_REFINED = 4  # times `most_solves`, up to which all receivers are solved if inferring fails
_UNSETTLED_SHARE = 0.05  # of a receiver's light, by which the circuit's heat may still move
_INFERRED_OFF = (
    "The receivers that are interpolated may be off by over 1 %. See module.receivers_error, and "
    "raise module.most_solves."
)
_UNSETTLED = (
    "The module has two peaks of nearly equal power, and their heat moves it from one to the "
    "other. Its power holds, but the cells' temperatures are those of the other peak."
)


class ModuleStage(IteratedStage):
    reads = ("module",)
    ignores = ("transient",)
    needs = FluxMaps, CellResponse
    gives = ModuleCurve, ModuleMakeup, ModuleCircuit

    def __init__(self, case: Case) -> None:
        module, cell = case.section("module", Module), case.sections.get("cell")
        cells = cell.cells if isinstance(cell, Absorber) else 1
        self._receivers, spare = divmod(module.series * module.parallel, cells)
        if spare:
            problem = f"times parallel must be a multiple of the {cells} cells of a receiver."
            raise CaseError("module.series", problem)
        departures.check(module, self._receivers)
        rows = np.asarray(departures.table(module, self._receivers))
        self._kinds, kind, self._counts = np.unique(
            rows, axis=0, return_inverse=True, return_counts=True
        )
        if len(self._kinds) * cells > _MOST_KINDS:
            raise CaseError(
                "module.series", f"gives over {_MOST_KINDS:,} cells that differ. Use fewer."
            )
        if rows[:, : departures.TRACED].any() and "optics" not in case.chain:
            key = "receivers" if module.receivers else "scatter.misalignment_deg"
            raise CaseError(
                f"module.{key}", "needs traced light to misalign or shadow. Put optics in chain."
            )
        self._kind = kind.ravel()
        self._layout = Layout.of(module, (cells * self._kind[:, None] + np.arange(cells)).ravel())
        self._cells_differ = cells > 1 or len(self._kinds) > 1
        if self._cells_differ and _is_delivering(case):
            self.corrections = (CircuitHeat,)

    def iterate(self, case: Case, records: Records) -> Outcome:
        """Only the heat that the circuit adds, from drafts of the cells' curves."""
        if not self.corrections:
            return Outcome()
        if (draft := records.get(DraftResponse)) is not None:
            records = records.adding(draft.solve())
        kinds = self._solve_receivers(case, records)
        outcome, watts = self._connect(case, records, kinds)
        return Outcome(self._heat(case, records, kinds, watts), failures=outcome.failures)

    def solve(self, case: Case, records: Records) -> Outcome:
        module, checks = case.section("module", Module), Outcome()
        kinds = self._solve_receivers(case, records)
        if len(self._kinds) > module.most_solves and not (is_traced(kinds) or records.get(Draft)):
            kinds, checks = self._checked(module, records, kinds)
        outcome, watts = self._connect(case, records, kinds)
        summary, warnings = outcome.summary | checks.summary, outcome.warnings | checks.warnings
        if self._cells_differ:
            assert outcome.energy_balance is not None
            summary |= {
                f"{k}_w": outcome.energy_balance.outputs[k] for k in ("mismatch", "bypass_diodes")
            }
        if (errors := records[CellResponse].sampling_errors) is not None and not is_traced(watts):
            # The receivers share their rays, so only the cells of an array err independently.
            by_cell = np.reshape(watts.sensitivity, (len(self._kinds), -1)).sum(axis=0)
            summary["pmp_w_error"] = float(np.linalg.norm(by_cell * np.asarray(errors)))
        if (cooling := records.get(Parasitics)) is not None:
            summary["net_w"] = summary["pmp_w"] - self._receivers * cooling.power
        heat = self._heat(case, records, kinds, watts)
        if heat and (fed_back := records.get(CircuitHeat)) is not None:
            warnings[_UNSETTLED] = _is_unsettled(records[CellHeat], fed_back, *heat)
        given = *outcome.records, self._circuit(module, records[CellResponse].cells)
        return outcome.replace(records=given + heat, summary=summary, warnings=warnings)

    def _departures(self, module: Module) -> Departure:
        table = departures.table(module, self._receivers)
        return departures.of_kinds(table, self._kind, self._counts)

    def _solve_receivers(self, case: Case, records: Records) -> Receivers:
        module = case.section("module", Module)
        if not (module.shaded_fractions or module.receivers or module.scatter):
            return _alike(records[CellResponse].cells)
        if len(self._kinds) <= module.most_solves:
            return receivers.solved(records, self._departures(module), self._kinds)
        return receivers.inferred(
            records, self._departures(module), self._kinds, module.most_solves
        )

    def _checked(
        self, module: Module, records: Records, guess: Receivers
    ) -> tuple[Receivers, Outcome]:
        """Tests inferred receivers against full solves, and solves all if they fail and are few."""
        given = records, self._departures(module), self._kinds
        error = receivers.held_out_error(*given, module.most_solves, guess)
        if error > _TOLERANCE and len(self._kinds) <= _MOST_REFINED * module.most_solves:
            guess, error = receivers.solved(*given), 0.0
        return guess, Outcome(
            summary={"receivers_error": error}, warnings={_INFERRED_OFF: error > _TOLERANCE}
        )

    def _connect(
        self, case: Case, records: Records, kinds: Receivers
    ) -> tuple[Outcome, Dissipation]:
        return figures.connect(
            _wiring(case.section("module", Module)),
            self._layout,
            records[CellResponse].cells.maximum_power,
            kinds.cells,
            self._counts,
            records[FluxMaps],
            _is_delivering(case),
            self._receivers,
        )

    def _heat(
        self, case: Case, records: Records, kinds: Receivers, watts: Dissipation
    ) -> tuple[CircuitHeat, ...]:
        """Nothing, unless the cells differ and the thermal stage finds their temperature."""
        if not self.corrections or records[CellResponse].air_temperature is None:
            return ()
        front = records.get(FrontHeat)
        spilled = sum((front.absorbed or {}).values(), 0.0) if front else 0.0
        cell = case.section("cell", Absorber)
        return (circuit_heat(cell, records[CellHeat], spilled, kinds, self._counts, watts),)

    def _circuit(self, module: Module, nominal: Characteristic) -> ModuleCircuit:
        wiring, concrete = _wiring(module), Departure(*self._kinds.T)
        return ModuleCircuit(
            counts=self._counts,
            **_columns(self._departures(module)),
            maximum_power=Partial(
                quick.maximum_power, wiring, self._layout, quick.reverse_branch(nominal)
            ),
            voltages=Partial(_voltages, wiring),
            shadowed=tuple(np.flatnonzero(concrete.shadow_depth).tolist()),
            is_misaligned=bool(concrete.off_x_deg.any() or concrete.off_y_deg.any()),
            cells_differ=self._cells_differ,
        )


def _is_delivering(case: Case) -> bool:
    return case.conditions.operating_point == "maximum_power"


def _wiring(module: Module) -> Module:
    """The module without its receivers' departures, whose number would otherwise compile anew."""
    return module.model_copy(update={"shaded_fractions": None, "receivers": (), "scatter": None})


@jax.jit
def _alike(nominal: Characteristic) -> Receivers:
    return Receivers(
        jax.tree.map(lambda a: a[None], nominal), jnp.ones(1), jnp.ones(1), jnp.zeros(1)
    )


@jax.jit
def _columns(kinds: Departure) -> dict[str, Array]:
    """The departures, as `ModuleCircuit` holds them."""
    return {
        "misalignment_deg": jnp.stack([kinds.off_x_deg, kinds.off_y_deg], axis=1),
        "shadows": jnp.stack([kinds.shadow_depth, kinds.shadow_from_deg], axis=1),
        "light_scale": 1 - kinds.dimming,
        "photocurrent_scale": jnp.exp(kinds.log_photocurrent),
        "saturation_scale": jnp.exp(kinds.log_saturation),
        "resistance_scale": jnp.exp(kinds.log_resistance),
        "temperature_offset": kinds.kelvins,
    }


def _voltages(module: Module, cells: Characteristic, currents: Array) -> Array:
    layout = Layout.of(module, np.arange(module.series * module.parallel))
    return figures.voltages(module, layout, cells, currents)


@jax.jit
def _is_unsettled(heat: CellHeat, fed_back: CircuitHeat, latest: CircuitHeat) -> Array:
    areas = bin_areas(heat.edges)
    moved = (jnp.abs(latest.heat_flux - fed_back.heat_flux) * areas).sum()
    return moved > _UNSETTLED_SHARE * (heat.idle_heat_flux * areas).sum() + 1e-12
