"""Which of a case's numbers change a trace, and how far each may be stepped."""

from collections.abc import Iterator, Sequence

import jax
import numpy as np
from pydantic import ValidationError

from heliant.core.case import Case
from heliant.core.config import as_tables
from heliant.solvers.optics.derivatives import Direction
from heliant.solvers.optics.settings import Optics

_READ = "optics.", "sun.", "materials.", "cell.width_mm", "cell.length_mm", "cell.array.gap_mm"
HORIZON_KEYS = "ground_share", "tilt_deg", "uphill_deg"  # of the conditions, if the first is given
_LARGEST_SHARE = 0.12  # of a key's value
# The largest steps of keys whose zero means nothing special, or that are zero.
_OFFSETS = {"_c": 10.0, "_deg": 2.0}
_FROM_ZERO = {"_mm": 1.0, "_mrad": 1.0, "_um": 10.0}


def changes_the_trace(case: Case, path: str) -> bool:
    if path in (f"conditions.{key}" for key in HORIZON_KEYS):
        return case.conditions.ground_share is not None
    return path.startswith(_READ)


def zoned_element(case: Case, path: str) -> int | None:
    """The element of which this key shapes one zone."""
    for number, element in enumerate(case.section("optics", Optics).elements):
        if path.startswith(f"optics.elements.{element.name}.{element.zoned_key}."):
            return number
    return None


def directions(case: Case, paths: Sequence[str]) -> Iterator[Direction]:
    """`case` has concrete numbers, though perhaps not the latest."""
    values, owners = case.numbers(), [zoned_element(case, path) for path in paths]
    for number, (path, owner) in enumerate(zip(paths, owners, strict=True)):
        step = _largest_step(path, values.get(path, 0.0))
        if owner is None:
            low, high = (_limit(case, path, values.get(path), way * step) for way in (-1, 1))
            yield Direction(np.array([number]), None, step, low, high)
        elif number == owners.index(owner):
            members = np.flatnonzero([own == owner for own in owners])
            zones = np.array([int(paths[i].rpartition(".")[2]) for i in members.tolist()])
            yield Direction(members, zones, step, -np.inf, np.inf)


def _largest_step(path: str, value: float) -> float:
    name = next(part for part in reversed(path.split(".")) if not part.isdigit())
    unit = "_" + name.rpartition("_")[2]
    return _OFFSETS.get(unit) or _LARGEST_SHARE * abs(value) or _FROM_ZERO.get(unit, 0.02)


def _limit(case: Case, path: str, value: float | None, step: float) -> float:
    """How far that way the key stays valid, with the same structure."""
    if value is None or path.startswith("cell."):
        return step * np.inf
    for share in 1, 0.5, 0.25, 0.1, 0.01:
        if _is_alike(case, case.with_numbers({path: value + share * step}), path):
            return step * np.inf if share == 1 else value + share * step
    return value


def _is_alike(case: Case, moved: Case, path: str) -> bool:
    name, key, *_ = path.split(".")
    before, section = (own.sections[name] for own in (case, moved))
    section = section[key] if name == "materials" else section
    with jax.ensure_compile_time_eval():
        try:
            section = type(section).model_validate(as_tables(section))
        except ValidationError:
            return False
        pairs = zip(before.elements, section.elements, strict=True) if name == "optics" else ()
        return all(a.structure() == b.structure() for a, b in pairs)
