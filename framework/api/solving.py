"""The functions that solve one case, export it to other tools, and load its results."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check, inputs_of, reading_ahead, tables_of
from heliant.casefile import case_file
from heliant.errors import CaseError
from heliant.system import plugins

if TYPE_CHECKING:
    from heliant.engine.stage_cache import StageCache
    from heliant.report.painter import Painter
    from heliant.results import Results


def run(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
    draft: bool = False,
) -> "Results":
    """Solves a case, given as for `check`. With `out`, also writes the results to that folder.

    A stage that is unchanged since a recent run in this process is not solved again. A `draft` is
    quicker, and its power is within `results["draft.bound"]` of the full answer, at most 2 %.
    A solve that does not converge raises `SolveError`.
    """
    from heliant.report.painter import painting

    name, tables = tables_of(case, set, unset)
    # These two start first, so that another core works while this one loads the physics.
    with (
        painting(is_wanted=out is not None and report) as painter,
        reading_ahead(f"{'draft' if draft else 'run'} {name}"),
    ):
        from heliant.casefile.validation import validate
        from heliant.engine import stage_cache
        from heliant.engine.draft import solve_draft
        from heliant.engine.model import Model

        valid = validate(tables, name)
        stage_cache.forget_what_patches_outdate()
        shared = stage_cache.shared_by_runs(valid)

        def solve() -> "Results":
            if draft:
                return solve_draft(
                    valid, lambda coarse: Model.of(coarse, name, shared).run(progress)
                )
            on_partial = None if painter is None else partial(painter.begin, is_partial=True)
            return Model(valid, shared).run(progress, on_partial)

        return solve_and_save(solve, out, report, progress, inputs_of(case, valid), painter)


def export(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    stl: str | os.PathLike[str] | None = None,
    spice: str | os.PathLike[str] | None = None,
    vtk: str | os.PathLike[str] | None = None,
    detail: int = 256,
) -> list[Path]:
    """Writes a case's optics as STL, its cell's network for ngspice, or its solution for ParaView.

    If `stl` ends in .stl, it gets all the optics, in millimetres and with `detail` points around
    the axis. Any other name is a folder, with a file for each body. If `vtk` ends in .vtu, it gets
    the receiver's temperatures. A folder gets the optics, the rays and the light as well.
    """
    from heliant.report import exports

    if stl is None and spice is None and vtk is None:
        raise CaseError("export", "needs something to write. Give --stl, --spice or --vtk.")
    model = check(case, set, unset)
    files: list[Path] = []
    if stl is not None:
        files += exports.stl(model, Path(stl), detail)
    if spice is not None:
        files.append(exports.spice(model, Path(spice)))
    if vtk is not None:
        files += exports.vtk(model, Path(vtk), detail)
    return files


def view(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    screenshot: str | os.PathLike[str] | None = None,
    solve: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> None:
    """Solves a case, and shows its rays, solids and temperatures in a window or a PNG file.

    If `solve` is false, it shows the solids and a few rays at once, with no temperatures.
    """
    from heliant.report import scene_3d

    scene_3d.show(
        check(case, set, unset), None if screenshot is None else Path(screenshot), progress, solve
    )


def transient(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Runs a case, and then follows its receiver through the event in `transient.event`."""
    from heliant.engine.model import Model

    model = check(case, set, unset)
    tables = model.case.as_tables()
    if "thermal" not in tables["chain"]:
        raise CaseError("chain", "has no thermal stage to follow through time. Add it.")
    model = Model.of(
        tables | {"chain": list(dict.fromkeys([*tables["chain"], "transient"]))}, model.case.name
    )
    return solve_and_save(
        lambda: model.run(progress), out, report, progress, inputs_of(case, model.case)
    )


def characterize(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Runs a case without its module, and then simulates a laboratory's tests of its cell."""
    from heliant.engine.model import Model

    model = check(case, set, unset)
    tables = model.case.as_tables()
    if "cell" not in tables["chain"]:
        raise CaseError("chain", "has no cell stage to characterize. Add it.")
    stages = [stage for stage in tables["chain"] if stage not in ("module", "characterization")]
    model = Model.of(tables | {"chain": [*stages, "characterization"]}, model.case.name)
    return solve_and_save(
        lambda: model.run(progress), out, report, progress, inputs_of(case, model.case)
    )


def year(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    weather: str | os.PathLike[str] | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    power_model: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Runs a case through a year, and on to its `[plant]` and `[finance]` if it has them.

    `latitude` and `longitude` are in degrees north and east. They and the `weather` file replace
    the case's whole `[year.weather]`, and with no file the sky is clear. A warning names what that
    drops. The last few modules' reduced models are kept, so another site takes little time.
    `power_model` is the file of an empirical model, to stand in for the physics.
    """
    from heliant.casefile.validation import validate
    from heliant.engine import stage_cache
    from heliant.engine.model import Model

    site = {
        "file": weather and os.fspath(weather),
        "latitude_deg": latitude,
        "longitude_deg": longitude,
    }
    site = {key: value for key, value in site.items() if value is not None}
    unset = tuple(unset)
    # The case's own site would override the new file's.
    name, tables = tables_of(
        case, ({"year.weather": site} if site else {}) | dict(set or {}), unset
    )
    if power_model is not None:
        fitted = tables_of(power_model, None, ())[1].get("year", {}).get("power_model")
        if fitted is None:
            raise CaseError(
                "--power-model", "holds no model. Give a file that heliant field wrote."
            )
        tables = case_file.assigned(tables, {"year.power_model": fitted})
    if not isinstance(tables.setdefault("year", {}), dict):
        raise CaseError("year", "must be a table.")
    if isinstance(chain := tables.get("chain"), list):
        yearly_stages = [
            "reduced_model",
            "year",
            *(key for key in ("plant", "finance") if key in tables),
        ]
        chain = [stage for stage in chain if stage not in yearly_stages]
        if "power_model" in tables["year"]:
            yearly_stages.remove("reduced_model")
        tables["chain"] = [*chain, *yearly_stages]
    tables["year"].setdefault("weather", {})
    valid = validate(tables, name)
    stage_cache.forget_what_patches_outdate()
    # A plug-in of this process may be defined again under the same name.
    model = Model(valid, None if plugins.registered_code(tables) else _sites_cache())
    inputs = [inputs_of(case, model.case), power_model]
    notes = (
        _dropped_weather(tables_of(case, None, unset)[1], model.case.as_tables()) if site else []
    )

    def solve() -> "Results":
        results = model.run(progress)
        return dataclasses.replace(results, warnings=(*notes, *results.warnings))

    return solve_and_save(solve, out, report, progress, inputs)


def _dropped_weather(written: Mapping[str, Any], resolved: Mapping[str, Any]) -> list[str]:
    """Warnings of the keys of a case's `[year.weather]` that another site has set aside."""
    old, new = written.get("year", {}).get("weather"), resolved["year"]["weather"]
    if not isinstance(old, dict):
        return []
    notes = []
    if "file" in old and "file" not in new:
        notes.append(
            f"The sky is taken as clear, and year.weather.file, {old['file']}, is not used. To use "
            "it at this site, give it with --weather."
        )
    replaced = "file", "latitude_deg", "longitude_deg"
    if dropped := [key for key in old if key not in replaced and old[key] != new.get(key)]:
        notes.append(
            f"The new site replaces [year.weather], so the case's values of these are not used: "
            f"{', '.join(dropped)}. Give any that still hold with --set."
        )
    return notes


@cache
def _sites_cache() -> "StageCache":
    """The cache that lets `year` reuse a module's reduced model at another site."""
    from heliant.engine.stage_cache import StageCache

    return StageCache()


def solve_and_save(
    solve: Callable[[], "Results"],
    out: str | os.PathLike[str] | None,
    report: bool,
    progress: Callable[[str], object],
    inputs: object = (),
    painter: "Painter | None" = None,
) -> "Results":
    """Calls `solve`, and saves its results in `out` if that is given.

    The folder is checked first, so that neither a long solve nor a file in `inputs` is lost.
    """
    from heliant.report import result_folder

    if out is not None:
        result_folder.check_writable(Path(out), inputs)
    results = solve()
    if out is not None:
        progress("results")
        result_folder.save(results, Path(out), report, painter)
    return results


def load(path: str | os.PathLike[str]) -> "Results":
    """Reads a `results.h5`, given the file or its folder."""
    from heliant.results import storage

    return storage.read(Path(path, "results.h5") if Path(path).is_dir() else Path(path))
