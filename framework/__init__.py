"""Heliant simulates concentrator photovoltaics, from sunlight to a module's I-V curve."""

from importlib.metadata import version

from heliant.api.cases import check, keys, new, ready_cases, schema
from heliant.api.measuring import bench, field, fit
from heliant.api.solving import characterize, export, load, run, transient, view, year
from heliant.api.studies import acceptance, function, grad, optimize
from heliant.api.sweeping import load_sweep, merge, sweep
from heliant.compatibility import aliases
from heliant.errors import CaseError, HeliantError, SolveError
from heliant.studies.sweep.clusters import Cluster
from heliant.system import installation  # noqa: F401  (it notes the time of this import)

aliases.install()

__version__ = version("heliant")
__all__ = [
    "CaseError",
    "Cluster",
    "HeliantError",
    "SolveError",
    "acceptance",
    "bench",
    "characterize",
    "check",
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
    "ready_cases",
    "run",
    "schema",
    "sweep",
    "transient",
    "view",
    "year",
]
