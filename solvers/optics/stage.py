"""The `optics` stage: from the sun to the light on the target."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from heliant.core.case import Case
from heliant.core.records import (
    REPLICATES,
    FluxMaps,
    Interior,
    OpticalLosses,
    OpticalResponse,
    Outlines,
    Probes,
    RayPaths,
    Records,
    SpectralMaps,
    SpillMap,
)
from heliant.core.stage import Outcome
from heliant.core.stage_roles import IteratedStage, StageWithShapes
from heliant.core.tree import Number, is_traced
from heliant.core.units import MM, ZERO_CELSIUS
from heliant.errors import CaseError
from heliant.geometry import triangles
from heliant.geometry.elements.element import FRONT, Element, Face, Problems, Setting, Zones
from heliant.geometry.placement import Unmoved
from heliant.materials.absorber import Absorber, AbsorbingLayer
from heliant.materials.sun import Sun
from heliant.solvers.optics import (
    beams,
    bodies,
    fates,
    material_spans,
    mistakes,
    ray_kernel,
    rays,
    symmetry,
    variables,
)
from heliant.solvers.optics.beams import Beam
from heliant.solvers.optics.bodies import Body
from heliant.solvers.optics.derivatives import Problem, Sums, differentiable
from heliant.solvers.optics.design import Design, Part, fix
from heliant.solvers.optics.estimates import Receiver, estimate
from heliant.solvers.optics.overlaps import refuse_overlaps
from heliant.solvers.optics.scoring import Scorer, Worth
from heliant.solvers.optics.settings import Optics
from heliant.solvers.optics.tracer import Tracer
from heliant.system.plugins import suggest

_DETAIL = 32


class OpticsStage(IteratedStage, StageWithShapes):
    reads = "sun", "optics"
    gives = SpectralMaps, FluxMaps, SpillMap, OpticalLosses, RayPaths, Outlines, OpticalResponse

    def __init__(self, case: Case) -> None:
        _check_cell(case)
        self._case, self._fixed = case, fix(case)
        design = Design.of(case, self._fixed)
        self._material_warnings = tuple(material_spans.check(case))
        parts, problems, *measured = jax.device_get(_shapes(design))
        for element, found in zip(design.elements, problems, strict=True):
            for (key, problem), applies in found.items():
                if applies:
                    raise CaseError(f"optics.elements.{element.name}.{key}", problem)

        self._parts = dict(zip((element.name for element in design.elements), parts, strict=True))
        target = Part((Face(design.target, mirrored=FRONT),), Unmoved())
        drawn = [Body.of(*named, _DETAIL) for named in [(None, target), *self._parts.items()]]
        refuse_overlaps(drawn)
        self._outlines = Outlines(np.concatenate([triangles.section(b.triangles) for b in drawn]))
        self._losses = fates.losses(design, parts)
        self._layout = mistakes.Layout(design, drawn[1:], *measured)
        sun = case.section("sun", Sun)
        spectra = sun.spectrum, sun.sky_spectrum
        self._slots = tuple(rays.slots(tuple(np.asarray(s.band_edges()))) for s in spectra)
        if "enclosure" in case.chain and case.conditions.cell_temperature_c is None:
            self.feedback = {Interior: ""}

    @classmethod
    def cache_key(cls, tables: dict[str, Any]) -> object:
        def only(table: dict[str, Any], keys: Iterable[str]) -> list[Any]:
            return [table.get(key) for key in keys]

        cell, conditions = tables.get("cell", {}), tables["conditions"]
        return (
            only(tables, ("chain", "sun", "materials", "optics")),
            only(conditions, ("dni_w_m2", "diffuse_w_m2", "cell_temperature_c")),
            only(conditions, variables.HORIZON_KEYS if "ground_share" in conditions else ()),
            only(cell, (key for key in Absorber.model_fields if key != "subcells")),
            [only(subcell, AbsorbingLayer.model_fields) for subcell in cell.get("subcells", ())],
        )

    def input_warnings(self, case: Case) -> Iterable[str]:
        return *self._material_warnings, *mistakes.before_tracing(case, self._layout)

    def solve(self, case: Case, records: Records) -> Outcome:
        if (interior := records.get(Interior)) is not None:
            case = _enclosed(case, interior)
        optics, sun = case.section("optics", Optics), case.section("sun", Sun)
        design = Design.of(case, self._fixed)
        ready = beams.prepare(design, optics, sun, case.conditions, self._slots)
        if is_traced(case):
            sums, count = self._differentiable(case, records.get(Probes))
        else:
            sums, count = _trace(ready, optics)
        traces = [(beam, own, count) for (_, beam), own in zip(ready, sums, strict=True)]

        temperature = case.conditions.rating_temperature()
        outlines = design.target.outline, ready[0][0].scene.entrance
        outcome: Outcome = estimate(
            traces, Receiver(*outlines, _cell(case), temperature, self._losses)
        )
        warnings = outcome.warnings | mistakes.after_tracing(case, outcome.summary)
        if optics.standard_error is not None:
            short = "The rays ran out before optics.standard_error was reached. Raise optics.rays."
            warnings[short] = outcome.summary["efficiency_error"] > 1.001 * optics.standard_error
        found = (
            r.replace(symmetry=symmetry.of_light(case)) if isinstance(r, FluxMaps) else r
            for r in outcome.records
        )
        return outcome.replace(
            records=(*found, self._outlines, OpticalResponse(Partial(self._retrace, case))),
            summary=outcome.summary
            | {
                "rays": count if is_traced(count) else int(count),
                "depth_mm": _depth(ready[0][0].scene.heights),
            },
            warnings=warnings,
        )

    def _differentiable(self, case: Case, probes: Probes | None) -> tuple[Sums, Number]:
        traced = {path: x for path, x in case.numbers().items() if is_traced(x)}
        paths = [path for path in traced if variables.changes_the_trace(case, path)]
        # The rest are not in the trace, so may be anything.
        still = case.with_numbers(dict.fromkeys(traced, np.float64(1)))

        def prepared(x: Array) -> tuple[Design, Optics, list[tuple[Tracer, Beam]]]:
            moved = still.with_numbers(
                dict(zip(paths, x if is_traced(x) else np.asarray(x), strict=True))
            )
            optics, sun = moved.section("optics", Optics), moved.section("sun", Sun)
            design = Design.of(moved, self._fixed)
            return design, optics, beams.prepare(design, optics, sun, moved.conditions, self._slots)

        def trace(x: Array) -> tuple[Sums, Array]:
            _, optics, ready = prepared(x)
            return jax.tree.map(jnp.float64, _trace(ready, optics))

        def scorers(x: Array, worths: list[Worth], key: int | None) -> list[Scorer]:
            design, _, ready = prepared(x)
            owner = None if key is None else variables.zoned_element(still, paths[key])
            zones = None if owner is None else _zones(*design.pairs()[owner])
            pairs = zip(ready, worths, strict=True)
            return [Scorer(tracer, worth, zones, owner or 0) for (tracer, _), worth in pairs]

        x = jnp.array([traced[path] for path in paths])
        if not paths:
            return trace(x)
        given, none = probes.by_path if probes else {}, np.zeros(REPLICATES)
        directions = cache(lambda: list(variables.directions(self._case, paths)))
        problem = Problem(trace, scorers, directions, still.section("optics", Optics).gradient_rays)
        return differentiable(problem, x, jnp.array([given.get(path, none) for path in paths]))

    def _retrace(
        self, case: Case, off_deg: tuple[Number, Number], depth: Number, from_deg: Number
    ) -> Records:
        sun = case.section("sun", Sun)
        angles = sun.off_axis_deg[0] + off_deg[0], sun.off_axis_deg[1] + off_deg[1]
        own = {"depth": depth, "from_deg": from_deg}
        shadow = {
            key: jnp.where(depth > 0, value, getattr(sun.shadow, key)) for key, value in own.items()
        }
        sun = sun.model_copy(
            update={"off_axis_deg": angles, "shadow": sun.shadow.model_copy(update=shadow)}
        )
        found = self.solve(case.replace(sections=case.sections | {"sun": sun}), Records({})).records
        return Records({}).adding(*found)

    def shapes(self, detail: int) -> dict[str, np.ndarray]:
        named = self._parts.items()
        return dict(shell for name, part in named for shell in bodies.shells(name, part, detail))


def _trace(ready: list[tuple[Tracer, Beam]], optics: Optics) -> tuple[Sums, Number]:
    """The sky gets as many rays as the sun needed."""
    sums, count = beams.trace(ready[0][0], optics)
    return [sums, *(ray_kernel.tally(tracer, 0, count) for tracer, _ in ready[1:])], np.float64(
        count
    )


@jax.jit
def _zones(element: Element, setting: Setting) -> Zones:
    return element.zones(setting)


@jax.jit
def _depth(heights: tuple[tuple[Array, Array], ...]) -> Array:
    return jnp.ptp(jnp.array([(0.0, 0.0), *heights])) / MM


def _enclosed(case: Case, interior: Interior) -> Case:
    optics = case.section("optics", Optics)
    elements = {element.name: element for element in optics.elements}
    for name in interior.lenses:
        if name not in elements:
            raise CaseError(
                "enclosure.lenses", f"{name!r} is no element. {suggest(name, elements)}"
            )
        if elements[name].temperature_c is not None:
            key = f"optics.elements.{name}.temperature_c"
            raise CaseError(key, "conflicts with the enclosure, which finds it. Remove one.")
        warm = {"temperature_c": interior.lens - ZERO_CELSIUS}
        elements[name] = elements[name].model_copy(update=warm)
    optics = optics.model_copy(update={"elements": tuple(elements.values())})
    return case.replace(sections=case.sections | {"optics": optics})


def _cell(case: Case) -> Absorber | None:
    """The cell, if it has any EQE to weigh the light with."""
    cell = case.sections.get("cell")
    absorbs = isinstance(cell, Absorber) and any(s.eqe is not None for s in cell.subcells)
    return cell if absorbs else None


def _check_cell(case: Case) -> None:
    if (cell := _cell(case)) is None:
        return
    for subcell in cell.subcells:
        subcell.required_eqe()
    target = case.section("optics", Optics).target
    plain = cell.outline == "rectangle" and cell.array is None
    sizes = [(None, None), (cell.width_mm, cell.length_mm)][: 1 + plain]
    if "cell" in case.chain and (target.width_mm, target.length_mm) not in sizes:
        raise CaseError("optics.target", "differs in size from the cell that it feeds. Remove it.")


@jax.jit
def _shapes(
    design: Design,
) -> tuple[tuple[Part, ...], list[Problems], list[mistakes.Opening], list[Number | None]]:
    problems: list[Problems] = [
        dict(element.problems(setting)) for element, setting in design.pairs()
    ]
    return design.parts(), problems, *mistakes.measure(design)
