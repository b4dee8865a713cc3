"""The `cell` stage: from light and temperature to current and heat."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from heliant.core.case import Case
from heliant.core.maps import Symmetry, even_edges, profile
from heliant.core.records import (
    CellCurve,
    CellHeat,
    CellResponse,
    CellTemperature,
    Characteristic,
    FluxMaps,
    Record,
    Records,
    SkyMaps,
    SpectralMaps,
    Variation,
    WorkingPoint,
)
from heliant.core.stage import Outcome
from heliant.core.stage_roles import IteratedStage, StageWithNetlist
from heliant.core.tree import Number, is_traced
from heliant.core.wired import Draft, DraftResponse
from heliant.solvers.cell import accuracy, arrays, figures, spice, symmetry
from heliant.solvers.cell.figures import DIVERGED, LastStates
from heliant.solvers.cell.illumination import Exposure, LitCell, light_up
from heliant.solvers.cell.key_points import KeyPoints, key_points
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.sweep import sweep
from heliant.solvers.cell.wiring import Wiring

_MESH_OFF = (
    "The cell's mesh may put its power off by over 1 %. See cell.mesh_error_w, and raise cell.mesh."
)
_MESH_UNKNOWN = "The cell's mesh is too coarse for its error to be estimated. Raise cell.mesh."
_ARRAY_OFF = (
    "The cells of the array that are interpolated may be off by over 1 %. See cell.array_error, "
    "and raise cell.array.most_solves."
)
_DRAFT_POINTS = 9  # from short circuit to open circuit, besides those around the knee
_BINS = 240  # of a prescribed temperature
_HEADROOM = 0.15  # V above Voc, to which strings in parallel may drive a cell


class CellStage(IteratedStage, StageWithNetlist):
    reads = ("cell",)
    ignores = "thermal", "module", "transient", "characterization"
    needs = guesses_from = (FluxMaps,)
    gives = CellHeat, CellCurve, CellResponse, Exposure, WorkingPoint, LastStates

    def __init__(self, case: Case) -> None:
        cell = case.section("cell", Cell)
        for subcell in cell.subcells:
            if subcell.radiative_efficiency is None:
                subcell.j01()
            if "optics" in case.chain:
                subcell.required_eqe()
        self._structure = cell.structure()
        if case.conditions.cell_temperature_c is None:
            self.feedback = {CellTemperature: "set conditions.cell_temperature_c", LastStates: ""}

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        if not self.feedback:
            return ()
        cell = case.section("cell", Cell)
        mirrors = _symmetry(cell, records[FluxMaps].symmetry, records[CellTemperature].symmetry)

        def wiring() -> Wiring:
            whole = cell.wiring(self._structure)
            return symmetry.folded(whole, symmetry.usable(whole.topology, mirrors))

        return (LastStates(np.zeros((2, jax.eval_shape(wiring).topology.nodes))),)

    def iterate(self, case: Case, records: Records) -> Outcome:
        exposure, lit, key, outcome = self._operating(case, records)
        if exposure.cell.array is not None:
            solved = arrays.maximum_powers(exposure)
            outcome = figures.of_array(exposure, lit, outcome, solved, _is_open(case))
        draft = _with_short_curves(exposure)
        return outcome.replace(
            records=(*outcome.records, DraftResponse(Partial(_draft, draft, lit, key)))
        )

    def solve(self, case: Case, records: Records) -> Outcome:
        exposure, lit, key, outcome = self._operating(case, records)
        cell, draft = exposure.cell, records.get(Draft)
        if draft is not None and draft.short_curves:
            exposure = _with_short_curves(exposure)
        response, iv, array_error, converged = _curves(exposure, lit, key)
        summary, warnings, is_warm = figures.of_curve(lit, key, iv, cell.subcell_names)
        if cell.array is not None:
            solved = jnp.asarray(response.cells.maximum_power), converged
            outcome = figures.of_array(exposure, lit, outcome, solved, _is_open(case))
            summary["array_error"], warnings[_ARRAY_OFF] = (
                array_error,
                array_error > arrays.TOLERANCE,
            )
        if guessed := ", ".join(
            subcell.name for subcell in cell.subcells if subcell.gap_is_guessed
        ):
            warnings[f"The band gap is estimated from j01 for: {guessed}. Give band_gap_ev."] = (
                is_warm
            )
        if cell.estimate_error and draft is None and not is_traced(exposure) and key.converged:
            power = float(summary["pmp_w"])
            error = accuracy.mesh_error(exposure, lit, key)
            if error is not None and np.isnan(error):
                warnings[_MESH_UNKNOWN] = True
            elif error is not None:
                summary["mesh_error_w"] = error
                warnings[_MESH_OFF] = error > accuracy.MESH_TOLERANCE * power > 0
            if (errors := accuracy.sampling_errors(exposure, lit, key)) is not None:
                response = response.replace(sampling_errors=errors)
                central = _central(cell.array.cells) if cell.array else 0
                summary["pmp_w_error"] = power * float(np.asarray(errors)[central])
        return outcome.replace(
            records=(*outcome.records, iv, response, exposure),
            summary=summary | outcome.summary,
            failures=outcome.failures | {DIVERGED: outcome.failures[DIVERGED] | ~converged},
            warnings=warnings,
        )

    def netlist(self, records: Records) -> str:
        network = jax.device_get(light_up(records[Exposure], fold=False).network)
        return spice.netlist(network, np.asarray(records[CellCurve].voltage))

    def _operating(
        self, case: Case, records: Records
    ) -> tuple[Exposure, LitCell, KeyPoints, Outcome]:
        """The cell, or the central one of an array, at its operating point."""
        exposure, last = self.exposure(case, records), records.get(LastStates)
        lit = light_up(exposure)
        key = key_points(lit.network, last.states if last else None)
        return exposure, lit, key, figures.operate(lit, key, _is_open(case))

    def exposure(self, case: Case, records: Records) -> Exposure:
        cell, conditions, flux = case.section("cell", Cell), case.conditions, records[FluxMaps]
        pinned, offsets = (
            conditions.cell_temperature_c is not None,
            conditions.cell_temperature_offsets_k,
        )
        temperature = conditions.rating_temperature() if pinned else records[CellTemperature]
        if offsets:
            x, y = (
                even_edges(size, bins)
                for size, bins in zip(cell.receiver_size(), (1, _BINS), strict=True)
            )
            temperature = CellTemperature(
                x, y, conditions.rating_temperature() + profile(offsets, _BINS)[None], (True, False)
            )
        middle = np.zeros(2) if cell.array is None else cell.centres()[_central(cell.array.cells)]
        ambient = None if pinned else records[CellTemperature].ambient
        if ambient is None and not pinned:
            ambient = conditions.air_temperature()
        return Exposure(
            cell=cell,
            structure=self._structure,
            symmetry=_symmetry(cell, flux.symmetry, getattr(temperature, "symmetry", (True, True))),
            flux=flux,
            sources=_sources(records),
            temperature=temperature,
            air_temperature=ambient,
            centre=(middle[0], middle[1]),
            variation=Variation(),
        )


def _is_open(case: Case) -> bool:
    return case.conditions.operating_point == "open_circuit"


def _curves(
    exposure: Exposure, lit: LitCell, key: KeyPoints, refines: bool = True
) -> tuple[CellResponse, CellCurve, Number, Array]:
    """All the cells' curves, the central one's, any array's error, and whether all converged."""
    highest = key.voc + _HEADROOM
    error: Number = 0.0
    table, iv = sweep(lit.network, key, highest, lit.mean_temperature, exposure.cell.iv_points)
    if exposure.cell.array is None:
        cells = jax.tree.map(lambda a: a[None], table)
    else:
        cells, error = arrays.characteristics(exposure, highest, refines)
    varied = Partial(_varied, exposure, highest)
    response = CellResponse(cells, varied, exposure.air_temperature, lit.symmetry)
    return response, iv, error, table.converged & cells.converged.all()


def _with_short_curves(exposure: Exposure) -> Exposure:
    points = min(exposure.cell.iv_points, _DRAFT_POINTS)
    return exposure.replace(cell=exposure.cell.model_copy(update={"iv_points": points}))


def _draft(exposure: Exposure, lit: LitCell, key: KeyPoints) -> CellResponse:
    return _curves(exposure, lit, key, refines=False)[0]


def _central(counts: tuple[int, int]) -> int:
    return counts[0] // 2 * counts[1] + counts[1] // 2


def _sources(records: Records) -> tuple[SpectralMaps, ...]:
    return tuple(filter(None, map(records.get, (SpectralMaps, SkyMaps))))


def _symmetry(cell: Cell, of_light: Symmetry, of_cooling: Symmetry) -> Symmetry:
    counts, allowed = (
        cell.array.cells if cell.array else (1, 1),
        cell.use_symmetry and not cell.shunts,
    )
    x, y = (allowed and of_light[i] and of_cooling[i] and counts[i] == 1 for i in (0, 1))
    return x, y


def _varied(
    exposure: Exposure, highest: Array, variation: Variation, light: Records | None
) -> Characteristic:
    if light is not None:
        exposure = exposure.replace(
            flux=light[FluxMaps], sources=_sources(light), symmetry=(False, False)
        )
    return arrays.characteristics(exposure.replace(variation=variation), highest)[0]
