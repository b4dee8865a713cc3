"""A module's outdoor power, for a fit: the reduced model, at each row of a log."""

from functools import partial
from itertools import takewhile

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from heliant.chain import Chain
from heliant.core.case import Case
from heliant.core.config import Switch
from heliant.core.site import Site
from heliant.core.tree import Numbers
from heliant.errors import CaseError
from heliant.logs import screening
from heliant.logs.settings import Log
from heliant.materials import atmosphere
from heliant.materials.absorber import Absorber
from heliant.materials.atmosphere import Atmosphere
from heliant.model import Model
from heliant.solvers.year import mounts, reduced, sky
from heliant.solvers.year.reduced import EFFECTS, ReducedModel, Responses
from heliant.solvers.year.samples import WeatherSample
from heliant.solvers.year.settings import Year
from heliant.studies.fit.measurement import Measurement, Series, Trial, records_of

_USUAL = Atmosphere()
_YEAR = pd.Timedelta(days=365.25)
_MOST_ROWS = 200_000


class OutdoorPower(Measurement, Log):
    """The spectrum is SPECTRL2's, with the haze and the water that give any SMRs in the log."""

    # Also fits a steady loss with time, to ageing and dirt. The case is then the module midway.
    drifts: Switch = False

    def series(self, model: Model) -> list[Series]:
        if "module" not in model.case.chain:
            raise CaseError("file", "is a log of a module, and the chain has none.")
        site, _, rows, is_fitted, dropped, notes = screening.load(self)
        if len(rows) > _MOST_ROWS:
            raise CaseError("file", f"has over {_MOST_ROWS:,} usable rows. Average them in time.")
        tables = model.case.as_tables()
        stages = tables["chain"][: tables["chain"].index("module") + 1]
        model = model.remade(tables | {"chain": [*stages, "reduced_model"]})
        samples, basis = _samples(rows, site, model.case.section("year", Year))
        power, mean = rows["p_mp"].to_numpy(), rows["p_mp"][is_fitted].mean()
        years = ((rows["time"] - rows["time"][is_fitted].mean()) / _YEAR).to_numpy()

        def drift(found: Numbers) -> Numbers:
            lever = found * years * is_fitted
            return self.drifts * (lever * (power - found)).sum() / (lever**2).sum()

        if lost := sum(dropped.values()):
            notes.append(f"{lost:,} rows of the log are left out. heliant field says why.")
        return [
            Series(
                self.name,
                [Trial(model, partial(_power, samples, basis), power.size)],
                rows["dni"].to_numpy(),
                power,
                ("DNI (W/m²)", "Power (W)"),
                lambda own: (own - power) / mean,
                "parity",
                lambda found: found * (1 + drift(found) * years),
                is_fitted,
                tuple(notes),
                lambda found: (
                    {"yearly_drift_percent": 100 * float(drift(found))} if self.drifts else {}
                ),
            )
        ]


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


def _power(samples: WeatherSample, basis: np.ndarray, chain: Chain, case: Case) -> Array:
    records, validity = records_of(chain, case)
    return validity * _operated(
        records[ReducedModel], case.section("cell", Absorber), basis, samples
    )


@jax.jit
def _operated(model: ReducedModel, cell: Absorber, basis: Array, samples: WeatherSample) -> Array:
    responses = Responses.of(model, cell, basis)
    return reduced.operate_each(model, responses, samples, jnp.ones(len(EFFECTS), bool)).power
