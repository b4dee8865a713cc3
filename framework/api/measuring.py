"""The functions that analyse measurements: fits, bench methods and outdoor logs."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check, inputs_of
from heliant.api.solving import solve_and_save
from heliant.api.studies import prepare_study, without_none
from heliant.casefile import case_file
from heliant.compatibility.aliases import accepts_old_arguments
from heliant.system import plugins

if TYPE_CHECKING:
    from heliant.results import Results

_Path = str | os.PathLike[str]


@accepts_old_arguments
def fit(
    case: CaseSource,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    vary: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    measurements: Sequence[Mapping[str, Any]] | None = None,
    max_iterations: int | None = None,
    out: _Path | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Fits the keys in `vary` to measurements by least squares, and returns the case's results.

    Each measurement is a table like `{"type": "light", "file": "iv.csv", "suns": 500}`. The results
    also hold `best`, and the 95 % confidence interval's `low` and `high`, by path.
    """
    options = without_none(
        vary=[vary] if isinstance(vary, str) else vary, max_iterations=max_iterations
    )
    options |= without_none(measurements=measurements)
    model, study = prepare_study(check(case, set, unset), "fit", case_file.plain(options))
    return solve_and_save(
        lambda: study.run(model, progress), out, report, progress, inputs_of(case, model.case)
    )


def field(
    file: _Path,
    set: Mapping[str, Any] | None = None,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    columns: Mapping[str, int | str] | None = None,
    times: _Path | None = None,
    layout: _Path | None = None,
    out: _Path | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> "Results":
    """Fits and scores the empirical power models on an outdoor log, and rates the module.

    `latitude` and `longitude` are in degrees north and east. `columns` gives the header or the
    number of each column that does not have Heliant's name for its quantity. `times` is a file with
    the time of each row. `layout` is a TOML file that holds those, or any key that `set` can.
    """
    from heliant.casefile.validation import checked
    from heliant.core.config import as_tables

    table = case_file.log_layout(layout) | without_none(file=file, latitude_deg=latitude)
    table |= without_none(longitude_deg=longitude, times=times and {"file": times})
    table["columns"] = table.get("columns", {}) | dict(columns or {})
    table = case_file.assigned(case_file.plain(table), set or {})
    analysis = checked(plugins.load("analyses", "field", key="field"), table, "field")
    return solve_and_save(
        lambda: analysis.run(progress), out, report, progress, [layout, as_tables(analysis)]
    )


def bench(method: str, *, out: _Path | None = None, report: bool = True, **keys: Any) -> "Results":
    """Analyses a bench measurement by the named method. The other keywords are its inputs."""
    from heliant.casefile.validation import checked
    from heliant.core.config import as_tables

    method = method.replace("-", "_")
    analysis = checked(plugins.load("bench", method, key="method"), case_file.plain(keys), method)
    return solve_and_save(
        lambda: analysis.run(method), out, report, lambda stage: None, as_tables(analysis)
    )
