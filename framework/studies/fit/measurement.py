"""The interface between a fit and each kind of measurement, and the conditions that they share.

A `Measurement` reads a file and gives one or more `Series` of measured values. Each series has the
`Trial` solves that model it, and the rule that turns modelled values into residuals.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from heliant.core.case import Case
from heliant.core.config import Celsius, Plugin, Positive
from heliant.core.files import File
from heliant.core.records import Records
from heliant.core.tree import Number
from heliant.core.units import CM2, ONE_SUN
from heliant.engine.chain import Chain
from heliant.engine.failures import nan_if_failed
from heliant.engine.model import Model, as_float64
from heliant.studies.analysis import Style
from heliant.studies.fit.priors import Prior

_LIGHT_KEYS = "flux.suns", "flux.mean_"  # the paths that are proportional to the light start so


@dataclass
class Trial:
    """One solve of the case, in the conditions of a measurement."""

    model: Model
    predict: Callable[[Chain, Case], Array]  # a JAX function, which gives NaN where it fails
    size: int  # the number of outputs of `predict`
    light: float = 1.0  # the factor on the light that the case's `[flux]` prescribes

    def __call__(self, numbers: Mapping[str, Number]) -> Array:
        """The trial's outputs, with those keys of the case set by path."""
        case = self.model.case.with_numbers(numbers)
        if self.light != 1:
            scaled = {
                path: self.light * value
                for path, value in case.numbers().items()
                if path.startswith(_LIGHT_KEYS)
            }
            case = case.with_numbers(scaled)
        return self.predict(self.model.chain, as_float64(case))

    def lacks_light(self, fitted_paths: Sequence[str]) -> bool:
        """Whether it should be lit, but `[flux]` prescribes no current and the fit varies none."""
        levels = {
            path: value
            for path, value in self.model.case.numbers().items()
            if path.startswith(("flux.suns", "flux.mean_photocurrent"))
        }
        is_dark = not any(value or path in fitted_paths for path, value in levels.items())
        return self.light > 0 and "flux" in self.model.case.chain and is_dark


@dataclass
class Series:
    """Measured values that share one level of noise, such as one I-V curve, and their model."""

    name: str
    trials: list[Trial]
    x: np.ndarray  # [point], which is used only to plot
    measured: np.ndarray  # [point]
    labels: tuple[str, str]  # of `x` and of `measured`, with their units
    # Turns the modelled values into residuals. They are relative, so that series can be weighted.
    errors: Callable[[Array], Array]
    style: Style = "points"
    # Turns the joined outputs of all the trials into the modelled values.
    finish: Callable[[Array], Array] = lambda outputs: outputs
    is_fitted: np.ndarray | None = None  # [point], False where a point is held out to test the fit
    notes: tuple[str, ...] = ()  # warnings for the user
    # Gives further results to report, by name, from the joined outputs.
    figures: Callable[[np.ndarray], dict[str, float]] = lambda outputs: {}
    usual_noise: float = 0.01  # relative, and assumed; it weights the first round of the fit
    # For points that are unlike figures, as a data sheet's are: the name and the value of each.
    quantities: tuple[str, ...] = ()
    given: np.ndarray | None = None
    is_prior: bool = False  # its residuals are in standard deviations, and nothing was measured


class Measurement(Plugin):
    """A file of measurements for the fit, with the conditions in which they were taken."""

    kind = "measurements"
    type: str
    """The kind of measurement: `light`, `dark`, `luminescence`, `sheet`, `angular`, `outdoor`, or
    the name of a plug-in.
    """
    file: File
    """The file that holds the measured values."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Keys of the case, by path, with the values that they had during this measurement."""
    noise: Positive | None = None
    """The standard deviation of the measurement's noise, as a fraction, such as 0.01. It is a lower
    limit: the fit also estimates the noise from its residuals, and uses the larger.
    """

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @abstractmethod
    def series(self, model: Model) -> list[Series]:
        """Reads the file, and gives its series. `model` already has the keys in `set`."""

    def priors(self, model: Model) -> dict[str, Prior]:
        """The keys to fit if the user names none, each with what is plausible for it."""
        return {}

    def prior_series(self, model: Model) -> list[Series]:
        """Priors on quantities that several fitted keys set together, such as a current ratio."""
        return []


class IndoorMeasurement(Measurement):
    """A measurement in a laboratory, at a known concentration and cell temperature."""

    suns: Positive | None = None
    """The mean concentration on the bare cell, in suns of 1000 W/m². The light is uniform, unless
    the case's `[flux]` shapes it. Without this key, the case's own light is used.
    """
    temperature_c: Celsius | None = None
    """The temperature of the cell during the measurement, in °C. The default is the case's own,
    or 25 for a bare cell whose case fixes none. A fitted cell temperature overrides it, with a
    warning.
    """


def series_of_priors(model: Model, deviations: Callable[[Case], Array]) -> Series:
    """The series whose residuals are those `deviations`, in σ. They need no solve of the case."""
    bare_cell, _ = in_laboratory(model, 1.0, None)  # which is quick to build
    zeros = np.zeros(deviations(bare_cell.case).size)
    trial = Trial(bare_cell, lambda _, case: deviations(case), zeros.size)
    return Series("priors", [trial], zeros, zeros, ("", ""), lambda x: x, is_prior=True)


def in_laboratory(model: Model, suns: float | None, celsius: float | None) -> tuple[Model, float]:
    """The model in a laboratory's conditions, and the factor for its `Trial.light`.

    `celsius` is the cell's temperature, in °C. With `suns`, the model is cut to the bare cell.
    """
    tables = model.case.as_tables()
    light = 1.0 if suns is None else _cut_to_bare_cell(tables, suns)
    if celsius is not None:
        tables["conditions"]["cell_temperature_c"] = celsius
    if "cell" in tables["chain"] and "module" not in tables["chain"]:
        tables["cell"]["iv_points"] = 3  # no module needs the cell's own curve, so save its time
    return Model.of(tables, model.case.name), light


def _cut_to_bare_cell(tables: dict[str, Any], suns: float) -> float:
    """Edits the tables to light the cell directly. Returns the factor that makes that `suns`.

    Photocurrents that a case prescribes are those of one sun, unless it gives their irradiance.
    """
    if "flux" not in tables["chain"] or tables.get("flux") is None:
        names = [subcell["name"] for subcell in tables.get("cell", {}).get("subcells", ())]
        dark = {"mean_photocurrent_a_cm2": dict.fromkeys(names, 0.0)}
        tables["flux"] = {"suns": 1.0} if suns else dark
    if tables["flux"].get("suns") == 0:  # no factor could make light of it
        tables["flux"]["suns"] = 1.0
    irradiance_w_cm2 = tables["flux"].get("mean_irradiance_w_cm2", ONE_SUN * CM2)
    prescribed_suns = tables["flux"].get("suns", irradiance_w_cm2 / CM2 / ONE_SUN)
    tables["chain"] = ["flux", "cell"]
    for key in "diffuse_w_m2", "ground_share":
        tables["conditions"].pop(key, None)
    tables["conditions"].setdefault("cell_temperature_c", 25.0)
    return float(suns / prescribed_suns)


def records_of(chain: Chain, case: Case) -> tuple[Records, Array]:
    """Solves the chain. Returns all its records, and a factor that is 1, or NaN if it failed."""
    outcomes = chain.solve(case).values()
    records = Records({}).adding(*(record for outcome in outcomes for record in outcome.records))
    return records, nan_if_failed(jnp.ones(()), outcomes)


def results_of(keys: Sequence[str]) -> Callable[[Chain, Case], Array]:
    """A `Trial.predict` function whose outputs are those result keys."""

    def predict(chain: Chain, case: Case) -> Array:
        results = chain.results(case, keys)
        return jnp.stack([results[key] for key in keys])

    return predict
