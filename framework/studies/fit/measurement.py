"""What a kind of measurement gives a fit, and the conditions that all kinds share."""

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
from heliant.engine.chain import Chain, unless_failed
from heliant.engine.model import Model, as_float64
from heliant.studies.analysis import Style

_PRESCRIBED = "flux.suns", "flux.mean_"


@dataclass
class Trial:
    """One solve of the case, as it was in a measurement."""

    model: Model
    predict: Callable[[Chain, Case], Array]  # a JAX function, which gives NaN where it fails
    size: int  # of what that gives
    light: float = 1.0  # times the light that the case prescribes

    def __call__(self, numbers: Mapping[str, Number]) -> Array:
        case = self.model.case.with_numbers(numbers)
        if self.light != 1:
            known = case.numbers().items()
            case = case.with_numbers(
                {k: self.light * x for k, x in known if k.startswith(_PRESCRIBED)}
            )
        return self.predict(self.model.chain, as_float64(case))


@dataclass
class Series:
    """Measured values that share one kind of error."""

    name: str
    trials: list[Trial]
    x: np.ndarray
    measured: np.ndarray
    labels: tuple[str, str]
    # From the modelled values to their errors, which are relative so that series can be weighed.
    errors: Callable[[Array], Array]
    style: Style = "points"
    finish: Callable[[Array], Array] = lambda found: found  # from all the trials' to those values
    is_fitted: np.ndarray | None = None  # if some are held out
    notes: tuple[str, ...] = ()
    figures: Callable[[np.ndarray], dict[str, float]] = lambda found: {}  # of its own, to report
    usual_noise: float = 0.01  # by which it is weighed until its residuals tell


class Measurement(Plugin):
    kind = "measurements"
    type: str
    file: File
    set: dict[str, Any] = Field(default_factory=dict)  # keys of the case, as they were then
    noise: Positive | None = None  # relative; else the fit's own residuals tell

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @abstractmethod
    def series(self, model: Model) -> list[Series]:
        """`model` has the keys in `set`."""


class Indoors(Measurement):
    suns: Positive | None = None  # evenly on the bare cell; else the case's own light
    temperature_c: Celsius | None = None  # of the cell


def exposed(model: Model, suns: float | None, celsius: float | None) -> tuple[Model, float]:
    """The model at that temperature, cut to the bare cell if `suns` is given, and its `light`.

    Photocurrents that a case prescribes are those of one sun, unless it gives their irradiance.
    """
    tables, light = model.case.as_tables(), 1.0
    if suns is not None:
        flux: Any = tables.get("flux") if "flux" in tables["chain"] else None
        if flux is None:
            names = (own["name"] for own in tables.get("cell", {}).get("subcells", ()))
            dark = {"mean_photocurrent_a_cm2": dict.fromkeys(names, 0.0)}
            tables["flux"] = flux = {"suns": 1.0} if suns else dark
        own = flux.get("suns", flux.get("mean_irradiance_w_cm2", ONE_SUN * CM2) / CM2 / ONE_SUN)
        tables["chain"], light = ["flux", "cell"], suns / (own or 1)
        for key in "diffuse_w_m2", "ground_share":
            tables["conditions"].pop(key, None)
        tables["conditions"].setdefault("cell_temperature_c", 25.0)
    if celsius is not None:
        tables["conditions"]["cell_temperature_c"] = celsius
    if "cell" in tables["chain"] and "module" not in tables["chain"]:
        tables["cell"]["iv_points"] = 3
    return Model.of(tables, model.case.name), light


def records_of(chain: Chain, case: Case) -> tuple[Records, Array]:
    """All that a chain gives, and a factor that is NaN if it failed."""
    outcomes = chain.solve(case).values()
    found = Records({}).adding(*(record for own in outcomes for record in own.records))
    return found, unless_failed(jnp.ones(()), outcomes)


def results_of(keys: Sequence[str]) -> Callable[[Chain, Case], Array]:
    def predict(chain: Chain, case: Case) -> Array:
        found = chain.results(case, keys)
        return jnp.stack([found[key] for key in keys])

    return predict
