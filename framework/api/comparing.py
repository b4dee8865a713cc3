"""The function that sets several designs side by side."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.api.cases import CaseSource, check
from heliant.api.solving import load
from heliant.api.studies import prepare_study
from heliant.casefile import case_file
from heliant.errors import CaseError
from heliant.system import plugins

if TYPE_CHECKING:
    from heliant.results import Results
    from heliant.studies.compare.comparison import DesignComparison


def compare(
    designs: Sequence["CaseSource | Results"],
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    names: Sequence[str] | None = None,
    study: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[str], object] = lambda stage: None,
) -> "DesignComparison":
    """Compares designs, each of which is a case, a folder of results, or `Results`.

    The cases are solved, with `set` and `unset` applied to each. A `study`, such as "acceptance",
    is run on them as well. With `out`, it writes `report.html` there.
    """
    from heliant.results import Results
    from heliant.studies.compare import comparison
    from heliant.studies.study import joined

    is_list = isinstance(designs, Sequence) and not isinstance(designs, str)
    if not (is_list and 2 <= len(designs) <= comparison.MAX_DESIGNS):
        problem = f"takes a list of 2 to {comparison.MAX_DESIGNS} designs. For more, use a sweep."
        raise CaseError("compare", problem)
    names, unset = _names_of(designs) if names is None else list(names), tuple(unset)
    if len(dict.fromkeys(names)) != len(designs):
        raise CaseError("--name", "must give each design one name of its own.")
    if study is not None and study not in (studies := {*plugins.names("studies")} - {"sweep"}):
        raise CaseError("--study", f"is unknown. {plugins.suggest(study, sorted(studies))}")
    if out is not None:
        comparison.check_folder(Path(out))

    # Every design is read first, so that a mistake in the last wastes no solve.
    solved, models = {}, {}
    for name, design in zip(names, designs, strict=True):
        try:
            if isinstance(design, Results):
                solved[name] = design
            elif _is_stored(design):
                solved[name] = load(design)  # type: ignore[arg-type]
            else:
                models[name] = check(design, set, unset)
        except CaseError as error:
            raise CaseError(error.key, f"{error.problem} That is in {name}.") from error
    if solved and (set or unset or study):
        problem = "is solved already, so takes no --set, --unset or --study. Give its case."
        raise CaseError(next(iter(solved)), problem)
    for name, model in models.items():
        progress(f"Solving {name}")
        solved[name] = model.run()
        if study is not None:
            model, options = prepare_study(model, study, {})
            solved[name] = joined(solved[name], options.run(model, lambda text: None), study)
    compared = comparison.DesignComparison({name: solved[name] for name in names})
    if out is not None:
        progress("results")
        compared.save(Path(out))
    return compared


def _is_stored(design: CaseSource) -> bool:
    """Whether it names results. A folder with none may only share a ready case's name."""
    if isinstance(design, Mapping):
        return False
    path = Path(design)
    is_ready_case = os.fspath(design) in case_file.ready_cases()
    has_results = (path / "results.h5").exists()
    return path.suffix == ".h5" or (path.is_dir() and (has_results or not is_ready_case))


def _names_of(designs: Sequence[Any]) -> list[str]:
    """The shortest names that tell the designs apart: stems, whole paths, or else with numbers."""

    def stem(design: Any) -> str:
        if not isinstance(design, str | os.PathLike):
            return getattr(design, "name", "case")
        path = Path(design).absolute()
        if path.name == "results.h5":
            return path.parent.name
        return path.name if path.is_dir() else path.stem

    stems = [stem(design) for design in designs]
    paths = [
        os.fspath(design) if isinstance(design, str | os.PathLike) else short
        for design, short in zip(designs, stems, strict=True)
    ]
    numbered = [f"{short} {number}" for number, short in enumerate(stems, 1)]
    return next(names for names in (stems, paths, numbered) if len({*names}) == len(designs))
