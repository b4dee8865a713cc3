"""The `reduced_model` stage: solves each link of the chain over all the weather there is.

Its samples depend on the module and its mount, and on no site. So one model serves every site.
Which traces and solves it needs is found once, from the case's concrete numbers.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.maps import Edges, bin_areas
from heliant.core.records import (
    CellHeat,
    CellResponse,
    CellTemperature,
    FluxMaps,
    Interior,
    ModuleMakeup,
    Parasitics,
    ReceiverTemperature,
    Records,
    SkyMaps,
    SpectralMaps,
    WorkingPoint,
)
from heliant.core.stage import Outcome, Stage
from heliant.core.stage_roles import StageWithOutdoorPower, StageWithSubchain
from heliant.core.tree import Number, is_traced
from heliant.core.units import MM, ONE_SUN
from heliant.core.wired import ModuleCircuit
from heliant.engine.chain import Chain
from heliant.engine.model import as_float64
from heliant.errors import CaseError, SolveError
from heliant.materials import atmosphere
from heliant.materials.absorber import Absorber
from heliant.materials.spectra import SOLAR_BAND_EDGES
from heliant.materials.sun import Shadow, Sun
from heliant.numerics.loops import eagerly
from heliant.solvers.year import diffuse, heating
from heliant.solvers.year.cell_fit import Bench, Sampler, Sampling
from heliant.solvers.year.grid import Grid
from heliant.solvers.year.light_table import Light, Survey, Tracing
from heliant.solvers.year.reduced import Diffuse, ReducedModel
from heliant.solvers.year.settings import USUAL_LENSES, Year
from heliant.solvers.year.solves import Solves, View
from heliant.system.plugins import suggest

if TYPE_CHECKING:
    import pandas as pd

    from heliant.core.site import Site

_OF_THE_SITE = "weather", "aeronet", "spectrum", "spectra", "system", "checks"
_LATER_SECTIONS = "year", "plant", "finance"
_NOTABLE_SKY = 0.02  # of the beam's efficiency, below which the cell's fit ignores diffuse light
_ROUGH_TABLE, _ROUGH_FIT = 0.015, 0.02  # rms errors at which a year could be 2 % off
_TABLE_OFF = (
    "The optics change too sharply with the sun's angle for the year's table of traces, which has "
    "reached its largest size. See reduced_model.table_rms_error, and check year.mount."
)
_FIT_OFF = (
    "The year's fit of the cell may be off by over 2 %. See reduced_model.cell_fit_rms_error."
)
_USUAL_DATA_C = 20.0  # of a material's optical constants
_LEAST_RATING = 1e-3  # of the light on the aperture
# The highest load of the thermal samples, over CSTC's. Mismatch and diffuse light add heat.
_MOST_LOAD, _MOST_ADDED_LOAD = 1.1, 1.3


class _Plan(NamedTuple):
    """The choices that need concrete numbers, which a model for other numbers keeps."""

    survey: Survey
    sampling: Sampling
    sky_matters: bool


class ReductionStage(StageWithSubchain, StageWithOutdoorPower):
    reads = ("year",)
    needs = SpectralMaps, CellHeat, WorkingPoint, ModuleMakeup, ModuleCircuit
    gives = (ReducedModel,)

    def __init__(self, case: Case) -> None:
        year = case.section("year", Year)
        if case.conditions.operating_point != "maximum_power":
            raise CaseError("conditions.operating_point", "gives no yield. Remove it.")
        if not np.array_equal(case.section("sun", Sun).spectrum.band_edges(), SOLAR_BAND_EDGES):
            raise CaseError("sun.spectrum", "must be a whole spectrum, for a year. Remove it.")
        if "optics" not in case.chain:
            raise CaseError("chain", "has no optics for the year's sun to light. Add them.")
        if "enclosure" in case.chain and year.lens_rise_k is not None:
            raise CaseError("year.lens_rise_k", "conflicts with the enclosure. Remove one.")
        self._case, self._lenses = as_float64(case), _lenses(case)
        self._sky_shares = atmosphere.on_edges(case.section("sun", Sun).sky_spectrum)
        self._first: tuple[Outcome, _Plan] | None = None

    @classmethod
    def cache_key(cls, tables: dict[str, Any]) -> object:
        year = {key: value for key, value in tables["year"].items() if key not in _OF_THE_SITE}
        return super().cache_key(tables | {"year": year})

    def set_earlier_stages(self, earlier: Mapping[str, Stage]) -> None:
        self._giving = {kind: stage for stage in earlier.values() for kind in stage.gives}

    def outdoor_power(
        self, case: Case, site: "Site", weather: "pd.DataFrame"
    ) -> Callable[[Case, Records], Array]:
        from heliant.solvers.year import logged_weather  # pvlib and pandas are slow to import

        return logged_weather.power_in(case, site, weather)

    def solve(self, case: Case, records: Records) -> Outcome:
        is_own = _has_numbers_of(case, self._case)
        if self._first is None:
            with eagerly(self._case):
                is_solved = is_own and not is_traced(records)
                given = records if is_solved else _solved_to_module(self._giving, self._case)
                self._first = self._build(self._case, given, None)
        outcome = self._first[0] if is_own else self._build(case, records, self._first[1])[0]
        (model,) = outcome.records
        if Interior not in self._giving:
            rise = case.section("year", Year).lens_rise_k
            model = model.replace(lens_rise=0.0 if rise is None else rise)
        return outcome.replace(records=(model,))

    def _build(self, case: Case, records: Records, plan: _Plan | None) -> tuple[Outcome, _Plan]:
        """With no plan, it refines its tables and fits until they pass their own tests."""
        solves, cell = Solves(self._giving, case, self._lenses), case.section("cell", Absorber)
        cells_differ, footprint = records[ModuleCircuit].cells_differ, _footprint(records)
        cstc = solves.at_cstc(short_curves=cells_differ)
        circuit, module, flux = cstc[ModuleCircuit], cstc[ModuleMakeup], cstc[FluxMaps]
        assert flux.sunlight is not None
        if plan is None and module.power < _LEAST_RATING * module.receivers * flux.sunlight:
            raise SolveError(
                "The module gives almost no power with the sun on its axis, so it has no rating "
                "to divide a yield by. Check the optics with heliant run."
            )

        tracing = Tracing(solves, footprint)
        rated = tracing.light(cstc)
        survey = plan.survey if plan else tracing.survey(self._first_grid(case, cstc), rated)
        table = tracing.table(survey.grid, survey.rays, survey.dark)

        sky, sky_maps, sky_matters = None, None, False
        if case.conditions.diffuse_w_m2 is not None:
            traced = diffuse.trace_sky(solves)
            light = tracing.light(traced, sky=True)
            sky_matters = (
                plan.sky_matters if plan else bool(light.on_target > _NOTABLE_SKY * rated.on_target)
            )
            sky_maps, mount = (
                traced[SkyMaps] if sky_matters else None,
                case.section("year", Year).mount,
            )
            ground = None if sky_maps is None else diffuse.GroundLight.of(solves, mount, sky_maps)
            sky = Diffuse(light, self._sky_shares, ground)

        heat, face = None, None
        if solves.has(CellTemperature):
            most_load = _MOST_ADDED_LOAD if cells_differ or sky_matters else _MOST_LOAD
            heat, face = heating.fit(solves, cstc, footprint, most_load)

        currents = ONE_SUN * rated.currents.mean(axis=0)
        sampler = Sampler(
            Bench(solves, survey.grid, table, currents, flux, sky_maps, face, cells_differ)
        )
        sampling = plan.sampling if plan else sampler.sampling()

        cooling, idle = records.get(Parasitics), cstc[CellHeat]
        model = ReducedModel(
            grid=survey.grid,
            table=table,
            table_error=survey.roughness.at_nodes,
            rated=rated,
            diffuse=sky,
            shadows=_shadows(solves, tracing, circuit, rated),
            cell=sampler.fit(sampling.places),
            cell_area=cell.width_mm * cell.length_mm * MM**2,
            absorptance=(idle.idle_heat_flux * bin_areas(idle.edges)).sum()
            / (ONE_SUN * rated.on_target),
            heating=heat,
            pinned_temperature=case.conditions.rating_temperature()
            + np.mean(self._case.conditions.cell_temperature_offsets_k or 0),
            rated_lens_c=self._rated_lens_c or 0.0,
            lens_rise=None,
            circuit=circuit,
            rated_power=module.power,
            rated_receiver_power=cstc[CellResponse].cells.maximum_power.sum(),
            pump=module.receivers * cooling.power if cooling else 0.0,
            lenses=() if Interior in self._giving else self._lenses,
        )
        summary: dict[str, Number] = {
            "traces": tracing.traces,
            "cell_solves": len(sampling.places),
            "table_rms_error": survey.roughness.rms,
            "cell_fit_rms_error": sampling.error,
        }
        warnings: dict[str, bool | Array] = {
            _TABLE_OFF: survey.roughness.rms > _ROUGH_TABLE,
            _FIT_OFF: sampling.error > _ROUGH_FIT,
        }
        outcome = Outcome((model,), summary, failures=solves.failures, warnings=warnings)
        return outcome, _Plan(survey, sampling, sky_matters)

    @cached_property
    def _rated_lens_c(self) -> float | None:
        """The lenses' temperature in the rating, or None if none follows the weather."""
        lenses = [e for e in self._case.sections["optics"].elements if e.name in self._lenses]
        if not any(set(lens.materials()) - {"mirror"} for lens in lenses):
            return None  # an enclosure's roof may be a mirror, which has no index to change
        rated = lenses[0].working_temperature()
        return _USUAL_DATA_C if rated is None else float(rated)

    def _first_grid(self, case: Case, cstc: Records) -> Grid:
        year = case.section("year", Year)
        return Grid.first(
            year.mount,
            cstc[FluxMaps].symmetry,
            np.asarray(case.section("cell", Absorber).centres()),
            float(np.hypot(*np.asarray(cstc[ModuleCircuit].misalignment_deg).T).max()),
            self._rated_lens_c,
            year.forward_scatter is not None,
        )


def _lenses(case: Case) -> tuple[str, ...]:
    """The elements whose temperature changes through the year."""
    year, elements = (
        case.section("year", Year),
        {e.name: e for e in case.sections["optics"].elements},
    )
    if "enclosure" in case.chain and case.conditions.cell_temperature_c is None:
        return case.sections["enclosure"].lenses
    names = year.lenses
    if names == USUAL_LENSES:
        names = tuple(
            n for n, e in elements.items() if n in names or hasattr(e, "design_temperature_c")
        )
        if year.lens_rise_k is None:  # and a lens with a temperature of its own keeps it
            names = tuple(name for name in names if elements[name].temperature_c is None)
        elif not names:
            raise CaseError("year.lens_rise_k", "has no lens to warm. Name one in year.lenses.")
    for name in names:
        if name not in elements:
            raise CaseError("year.lenses", f"{name!r} is no element. {suggest(name, elements)}")
        if elements[name].temperature_c is not None:
            key = f"optics.elements.{name}.temperature_c"
            raise CaseError(key, "conflicts with the year, in which it follows the air. Remove it.")
    return names


def _has_numbers_of(case: Case, other: Case) -> bool:
    """Whether all that the model is built from is concrete, and the same in both."""
    ours, theirs = (
        jax.tree.leaves({k: v for k, v in c.sections.items() if k not in _LATER_SECTIONS})
        for c in (case, other)
    )
    return not is_traced(ours) and ours == theirs


def _solved_to_module(giving: Mapping[type, Stage], case: Case) -> Records:
    stages = {str(number): stage for number, stage in enumerate(dict.fromkeys(giving.values()))}
    outcomes = Chain.of(stages).solve(case).values()
    return Records({}).adding(*(record for outcome in outcomes for record in outcome.records))


def _footprint(records: Records) -> Edges:
    """One bin that spans the receiver's solids, on which spilled light becomes heat."""
    solids = records.get(ReceiverTemperature) or records[FluxMaps]
    return solids.x_edges[np.array([0, -1])], solids.y_edges[np.array([0, -1])]


def _shadows(solves: Solves, tracing: Tracing, circuit: ModuleCircuit, rated: Light) -> Array:
    """The share of each cell's light that its receiver's shadow leaves, on the axis."""
    shares = jnp.ones((len(circuit.counts), len(rated.irradiance)))
    for kind in circuit.shadowed:
        depth, from_deg = circuit.shadows[kind]
        shadow = Shadow.model_construct(depth=depth, from_deg=from_deg)
        light = tracing.light(solves.trace(View(), shadow=shadow))
        shares = shares.at[kind].set(light.irradiance / (rated.irradiance + 1e-30))
    return shares
