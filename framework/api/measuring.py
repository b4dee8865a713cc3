"""Working from measurements: fits, bench methods and outdoor logs."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check
from heliant.api.solving import saving
from heliant.api.studies import given, prepared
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
    """Adjusts the keys in `vary` to the measurements, and returns the fitted case's results.

    Each measurement is a table like `{"type": "light", "file": "iv.csv", "suns": 500}`. The
    results also hold `best`, and the 95 % interval's `low` and `high`, by path.
    """
    options = given(vary=[vary] if isinstance(vary, str) else vary, max_iterations=max_iterations)
    options |= given(measurements=measurements)
    model, study = prepared(check(case, set, unset), "fit", case_file.plain(options))
    return saving(lambda: study.run(model, progress), out, report, progress)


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
    """Fits and scores the empirical models on an outdoor log, and rates the module.

    `columns` gives the header or the number of each quantity that is not headed by our name for
    it. `layout` is a TOML file that holds those, or any other key that `set` can.
    """
    from heliant.casefile.validation import checked

    table = case_file.log_layout(layout) | given(file=file, latitude_deg=latitude)
    table |= given(longitude_deg=longitude, times=times and {"file": times})
    table["columns"] = table.get("columns", {}) | dict(columns or {})
    table = case_file.assigned(case_file.plain(table), set or {})
    analysis = checked(plugins.load("analyses", "field", key="field"), table, "field")
    return saving(lambda: analysis.run(progress), out, report, progress)


def bench(method: str, *, out: _Path | None = None, report: bool = True, **keys: Any) -> "Results":
    """Works up a bench measurement. The keys are those of the method."""
    from heliant.casefile.validation import checked

    method = method.replace("-", "_")
    own = checked(plugins.load("bench", method, key="method"), case_file.plain(keys), method)
    return saving(lambda: own.run(method), out, report, lambda stage: None)
