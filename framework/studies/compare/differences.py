"""Finds the keys and the results in which several designs differ.

Two results differ *beyond their errors* if |a − b| > 3 √(σa² + σb²), where σ is a standard error
from the sampling of the rays. Designs with the same seed share some of their noise, so the test is
cautious. If their traces are the very same, any difference counts. Meshes' errors are left out,
since they mostly cancel between similar designs.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

from heliant.parameters import PREFIX
from heliant.parameters.tables import leaves, parameters_in, plain_number
from heliant.results import Results, presentation

_STANDARD_ERRORS = 3  # with 2, one of the many results would nearly always pass by chance
_ROUNDING = 1e-6  # the relative difference that the solvers' tolerances allow
_NEGLIGIBLE = 1e-9  # in any result's own unit
_OF_THE_TRACE = "optics.efficiency", "optics.rms_radius_mm", "optics.sky_efficiency"
# These say how a result was reached, and not what the design does.
_BOOKKEEPING_TABLES = "seconds", "before", "loop", "draft"
_BOOKKEEPING_ENDS = "_error", ".remainder", ".mesh_error_k", ".mesh_error_w"


class ResultDifferences(NamedTuple):
    """The keys of the results, sorted by whether they differ."""

    beyond_errors: list[str]
    without_errors: list[str]  # which differ, but depend on rays and have no standard error
    alike: list[str]
    unshared_tables: list[str]  # the stages and studies that only some of the designs have


def differing_keys(designs: Mapping[str, Results]) -> dict[str, list[Any]]:
    """Each design's value, or None, of every parameter and case key that is not the same in all."""
    cases = []
    for results in designs.values():
        parameters = parameters_in(results.case).values
        keys = {PREFIX + name: value for name, value in parameters.items()}
        keys |= {path: plain_number(value) for path, value in leaves(results.case)}
        chain = {"chain": ", ".join(results.case.get("chain", ()))}
        cases.append(chain | {k: v for k, v in keys.items() if not k.startswith("chain.")})
    paths = dict.fromkeys(path for case in cases for path in case if path != "description")
    tables = list(dict.fromkeys(path.partition(".")[0] for path in [PREFIX, *paths]))
    in_order = sorted(paths, key=lambda path: tables.index(path.partition(".")[0]))
    values = {path: [case.get(path) for case in cases] for path in in_order}
    return {path: row for path, row in values.items() if any(value != row[0] for value in row)}


def differing_results(designs: Mapping[str, Results]) -> ResultDifferences:
    """Sorts the results of the stages that all the designs have."""
    summaries = [results.summary for results in designs.values()]
    tables = [{key.partition(".")[0] for key in summary if "." in key} for summary in summaries]
    shared = set.intersection(*tables) - set(_BOOKKEEPING_TABLES)
    sorted_keys = ResultDifferences(
        [], [], [], sorted(set.union(*tables) - shared - {*_BOOKKEEPING_TABLES})
    )
    for key in dict.fromkeys(key for summary in summaries for key in summary):
        if key.partition(".")[0] not in shared or key.endswith(_BOOKKEEPING_ENDS):
            continue
        if not any(differ(key, *pair) for pair in combinations(summaries, 2)):
            sorted_keys.alike.append(key)
        elif any(_lacks_error(key, *pair) for pair in combinations(summaries, 2)):
            sorted_keys.without_errors.append(key)
        else:
            sorted_keys.beyond_errors.append(key)
    return sorted_keys


def differ(key: str, first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    """Whether two designs' values of a result are further apart than their errors allow."""
    if key not in first or key not in second:
        return key in first or key in second
    a, b = first[key], second[key]
    if math.isnan(a) or math.isnan(b):
        return math.isnan(a) != math.isnan(b)
    floor = _ROUNDING * max(abs(a), abs(b)) + _NEGLIGIBLE
    if not _is_noisy(key, first, second):
        return abs(a - b) > floor
    # A result with no stated error is taken to be as noisy as the power or the light.
    errors = (s.get(f"{key}_error", _noise(s) * abs(s[key])) for s in (first, second))
    return abs(a - b) > max(_STANDARD_ERRORS * math.hypot(*errors), floor)


def _is_noisy(key: str, first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    """Whether the rays' noise can part two designs' values. The very same trace's cannot."""
    is_exact = any(entry.is_exact and entry.pattern == key for entry in presentation.result_keys())
    pairs = ((first.get(name, 0.0), second.get(name, 0.0)) for name in _OF_THE_TRACE)
    return not is_exact and not all(math.isclose(a, b, rel_tol=1e-12) for a, b in pairs)


def _lacks_error(key: str, first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    is_unstated = (_noise(s) and key in s and f"{key}_error" not in s for s in (first, second))
    return _is_noisy(key, first, second) and any(is_unstated)


def _noise(summary: Mapping[str, float]) -> float:
    """The relative standard error of the power or the light, or 0 if no rays were traced."""
    keys = "optics.absorbed_w", "cell.pmp_w"
    return max(summary.get(f"{key}_error", 0.0) / (summary.get(key) or 1.0) for key in keys)
