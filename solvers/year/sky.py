"""What a module meets at each step of daylight: the sun's place, its spectrum, and the weather."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from heliant.core.power_model import Outdoors
from heliant.core.tree import Numbers
from heliant.core.yearly import Daylight
from heliant.errors import CaseError
from heliant.materials import atmosphere
from heliant.materials.atmosphere import Atmosphere
from heliant.materials.spectra import ReferenceDirect
from heliant.materials.sun import Sun
from heliant.solvers.year import mounts
from heliant.solvers.year.samples import MOST_CIRCUMSOLAR, WeatherSample, turned
from heliant.solvers.year.settings import Year
from heliant.solvers.year.weather.record import Climate

_TERMS = 16  # in which every spectrum of the year is expanded
_CHUNK = 8192
_LOWEST = 1.0  # degrees, to which the sun is lifted in a step that it rises or sets in
_FLAT_PLATES = "monosi", "multisi", "cdte", "cigs", "asi"


class Sky(NamedTuple):
    lit: np.ndarray  # which of the climate's steps these are
    daylight: Daylight
    samples: WeatherSample  # stacked
    basis: np.ndarray  # [term, interval]. The first is AM1.5D.
    spectra: Callable[[np.ndarray], np.ndarray]  # the exact shares, at those of these steps
    outdoors: Outdoors
    flat_plates: dict[str, float]  # the year's spectral factor for each kind


def of(climate: Climate, year: Year, sun: Sun) -> Sky:
    table, site = climate.table, climate.site
    lit = np.flatnonzero((table["dni"] > 0) | (table["dhi"] > 0))
    table, place = table.iloc[lit], _places(climate, table.index[lit])
    zenith = np.minimum(place["apparent_zenith"].to_numpy(), 90 - _LOWEST)
    towards = mounts.direction(zenith, place["azimuth"].to_numpy())
    axes, own = year.mount.axes(towards, site.latitude), {k: table[k].to_numpy() for k in table}
    x, y, tilt, uphill = orientation(year.mount, axes, towards, own["wind"])
    upright, mass = axes[:, 2, 2], pvlib.atmosphere.get_relative_airmass(zenith)

    air = Atmosphere(mass, *(own[key] for key in ("aod", "alpha", "water", "ozone", "pressure")))
    spectra = _source(year, sun, air)
    basis = basis_of(spectra(np.linspace(0, lit.size - 1, min(lit.size, 2000)).astype(int)))
    parts, projection = (
        np.array_split(np.arange(lit.size), -(-lit.size // _CHUNK)),
        np.linalg.pinv(basis),
    )
    diffuse, level = np.nan_to_num(own["dhi"]), own["dni"] * towards[:, 2]
    aureole = -np.expm1(-(year.forward_scatter or 0) * own["aod"] * mass)
    # An even sky and an even ground, each by its view factor.
    from_ground = own["albedo"] * (diffuse + level) * (1 - upright) / 2
    on_aperture = diffuse * (1 + upright) / 2 + from_ground
    samples = WeatherSample(
        dni=own["dni"],
        diffuse=on_aperture,
        ground_share=from_ground / (on_aperture + 1e-30),
        spectrum=np.concatenate([spectra(part) @ projection for part in parts]),
        off_x_deg=x,
        off_y_deg=y,
        circumsolar=np.where(np.isnan(own["csr"]), aureole, own["csr"]).clip(0, MOST_CIRCUMSOLAR),
        air_c=own["air_c"],
        wind=own["wind"] * _wind_ratio(climate, year),
        altitude_m=np.full(lit.size, float(site.altitude)),
        tilt_deg=tilt,
        uphill_deg=uphill,
    )
    clock, seconds = climate.local_times[lit], climate.weights[lit] * climate.step.total_seconds()
    slot = np.asarray(24 * (clock.month - 1) + clock.hour)
    daylight = Daylight(towards, axes, own["dni"], slot, seconds, climate.calendar_days)
    on_plate = own["dni"] * (axes[:, 2] * towards).sum(axis=1).clip(0) + samples.diffuse
    flat = _flat_plates(air, on_plate * seconds)
    aod = own["aod"] * (500 / 550) ** own["alpha"]
    outdoors = Outdoors(
        own["dni"], own["air_c"], own["wind"], mass, None, aod, own["water"], None, own["pressure"]
    )
    return Sky(lit, daylight, samples, basis, spectra, outdoors, flat)


def orientation(
    mount: mounts.Mount, axes: np.ndarray, towards: np.ndarray, wind: np.ndarray
) -> tuple[Numbers, Numbers, np.ndarray, np.ndarray]:
    """In degrees: the sun off the module's axis along x and y, its tilt, and which way is up."""
    x, y, z = np.einsum("sav,sv->as", axes, towards)
    off_x, off_y = np.degrees([np.arctan2(x, z), np.arctan2(y, z)])
    tilt = np.degrees(np.arccos(axes[:, 2, 2].clip(0, 1)))
    uphill = np.degrees(np.arctan2(axes[:, 1, 2], axes[:, 0, 2])) - mount.spin_deg
    return *turned(off_x + mount.error(wind), off_y, mount.spin_deg), tilt, uphill.round(6) % 360


def _wind_ratio(climate: Climate, year: Year) -> float:
    """The wind at the module over the file's, by the logarithmic profile v ∝ ln(1 + z / z₀)."""
    if climate.wind_height is None or year.weather is None:
        return 1.0
    heights = np.array([year.mount.height_m, climate.wind_height])
    return float(np.divide(*np.log1p(heights / year.weather.roughness_m)))


def _places(climate: Climate, middles: pd.DatetimeIndex) -> pd.DataFrame:
    """A step that holds a sunrise or a sunset has its sun at the middle of its lit part."""
    if middles.empty:
        raise CaseError("year.weather", "has no sunshine.")
    place, half = climate.site.sun(middles), climate.step / 2
    low = np.flatnonzero(place["apparent_elevation"] < 16 * (half / pd.Timedelta(hours=1)))
    if low.size:
        start, end = (
            climate.site.sun(middles[low] + way * half)["apparent_elevation"].to_numpy()
            for way in (-1, 1)
        )
        crossing = np.clip((start + end) / (start - end + 1e-9), -1, 1)
        shift = np.where(np.minimum(start, end) < 0, (crossing + np.sign(end - start)) / 2, 0)
        place.iloc[low] = climate.site.sun(middles[low] + half * pd.Index(shift)).to_numpy()
    return place


def _source(year: Year, sun: Sun, air: Atmosphere) -> Callable[[np.ndarray], np.ndarray]:
    if year.spectrum == "spectrl2":
        columns = [np.asarray(own) for own in air]
        return lambda steps: atmosphere.shares_of(Atmosphere(*(c[steps] for c in columns)).direct())
    files = sorted(year.spectra, key=lambda own: own.air_mass)
    known = np.array([*map(atmosphere.on_edges, files)] or [atmosphere.on_edges(sun.spectrum)])
    masses, mass = [own.air_mass for own in files] or [1.5], np.asarray(air.air_mass)
    units = np.eye(len(known))
    return lambda steps: np.array([np.interp(mass[steps], masses, u) for u in units]).T @ known


def basis_of(samples: np.ndarray) -> np.ndarray:
    reference = atmosphere.on_edges(ReferenceDirect(type="am1.5d"))
    padded = np.vstack([reference * 1e3, samples, np.zeros((_TERMS, reference.size))])
    return np.vstack([reference, np.linalg.svd(padded, full_matrices=False)[2][1:_TERMS]])


def _flat_plates(air: Atmosphere, light: np.ndarray) -> dict[str, float]:
    """By the fits of Caballero and others, kept within the range that they were made over."""
    mass = np.clip(air.air_mass * air.pressure_pa / 101_325, 1, 5)
    water, aod = np.clip(air.water_cm, 0.25, 4), np.clip(air.aod_500, 0.05, 0.6)
    factors = {
        k: pvlib.spectrum.spectral_factor_caballero(water, mass, aod, k) for k in _FLAT_PLATES
    }
    return {kind: float(own @ light / (light.sum() + 1e-300)) for kind, own in factors.items()}
