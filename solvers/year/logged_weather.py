"""The reduced model's power in the weather of an outdoor log."""

from collections.abc import Callable
from itertools import takewhile

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from heliant.core.case import Case
from heliant.core.records import Records
from heliant.core.site import Site
from heliant.materials import atmosphere
from heliant.materials.absorber import Absorber
from heliant.materials.atmosphere import Atmosphere
from heliant.solvers.year import mounts, reduced, sky
from heliant.solvers.year.reduced import EFFECTS, ReducedModel, Responses
from heliant.solvers.year.samples import WeatherSample
from heliant.solvers.year.settings import Year

_USUAL = Atmosphere()


def power_in(case: Case, site: Site, rows: pd.DataFrame) -> Callable[[Case, Records], Array]:
    """The module's watts at each row, as a function of a case and its chain's records."""
    samples, basis = _samples(rows, site, case.section("year", Year))

    def power(case: Case, records: Records) -> Array:
        return _operated(records[ReducedModel], case.section("cell", Absorber), basis, samples)

    return power


def _samples(rows: pd.DataFrame, site: Site, year: Year) -> tuple[WeatherSample, np.ndarray]:
    own = {name: rows[name].to_numpy() for name in rows}
    azimuth = site.sun(pd.DatetimeIndex(rows["time"]))["azimuth"].to_numpy()
    towards = mounts.direction(own["zenith"], azimuth)
    air = Atmosphere(
        own["air_mass"],
        own["aod550"] * 1.1**_USUAL.angstrom_exponent if "aod550" in own else _USUAL.aod_500,
        water_cm=own.get("precipitable_water", _USUAL.water_cm),
        pressure_pa=_USUAL.pressure_pa * np.exp(-site.altitude / 8434),
    )
    ratios = [own[name] for name in takewhile(own.__contains__, ("smr_top_mid", "smr_mid_bot"))]
    spectra = atmosphere.shares_of(atmosphere.with_ratios(air, ratios))
    basis = sky.basis_of(spectra[:: 1 + len(spectra) // 2000])
    none, wind = np.zeros(len(rows)), own["wind_speed"]
    axes = year.mount.axes(towards, site.latitude)
    x, y, tilt, uphill = sky.orientation(year.mount, axes, towards, wind)
    samples = WeatherSample(
        dni=own["dni"],
        diffuse=none,
        ground_share=none,
        spectrum=spectra @ np.linalg.pinv(basis),
        off_x_deg=x,
        off_y_deg=y,
        circumsolar=none,
        air_c=own["temp_air"],
        wind=wind,
        altitude_m=none + site.altitude,
        tilt_deg=tilt,
        uphill_deg=uphill,
    )
    return samples, basis


@jax.jit
def _operated(model: ReducedModel, cell: Absorber, basis: Array, samples: WeatherSample) -> Array:
    responses = Responses.of(model, cell, basis)
    return reduced.operate_each(model, responses, samples, jnp.ones(len(EFFECTS), bool)).power
