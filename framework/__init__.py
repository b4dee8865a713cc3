"""Heliant simulates concentrator photovoltaics, from sunlight to a module's I-V curve."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from heliant.api.cases import check, cross_section, keys, new, ready_cases, schema
from heliant.api.comparing import compare
from heliant.api.measuring import bench, field, fit
from heliant.api.registering import register
from heliant.api.solving import characterize, export, load, run, transient, view, year
from heliant.api.studies import acceptance, function, grad, optimize, pareto
from heliant.api.sweeping import load_sweep, merge, sweep
from heliant.compatibility import aliases
from heliant.errors import CaseError, HeliantError, SolveError
from heliant.studies.sweep.clusters import Cluster
from heliant.system import installation  # noqa: F401  (it notes the time of this import)

if TYPE_CHECKING:
    from heliant.engine.model import Model
    from heliant.results import Results

# These are imported when they are first used, so that `heliant --help` does not wait for JAX.
_LAZY_CLASSES = {"Model": "heliant.engine.model", "Results": "heliant.results"}


def __getattr__(name: str) -> Any:
    if name in _LAZY_CLASSES:
        return getattr(import_module(_LAZY_CLASSES[name]), name)
    return aliases.old_module(name)


aliases.install()

__version__ = version("heliant")
__all__ = [
    "CaseError",
    "Cluster",
    "HeliantError",
    "Model",
    "Results",
    "SolveError",
    "acceptance",
    "bench",
    "characterize",
    "check",
    "compare",
    "cross_section",
    "export",
    "field",
    "fit",
    "function",
    "grad",
    "keys",
    "load",
    "load_sweep",
    "merge",
    "new",
    "optimize",
    "pareto",
    "ready_cases",
    "register",
    "run",
    "schema",
    "sweep",
    "transient",
    "view",
    "year",
]
