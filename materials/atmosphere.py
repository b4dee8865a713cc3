"""Direct sunlight through a clear atmosphere."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

import jax
import numpy as np
from pydantic import Field

from heliant.core.config import Structural
from heliant.core.tree import Numbers, Tree
from heliant.core.units import NM, PHOTON_VOLT_METRES
from heliant.materials.spectra import SOLAR_BAND_EDGES, ReferenceDirect, Spectrum
from heliant.numerics.host import on_host

# Within the traced bands, and finer.
EDGES = NM * np.r_[280:1900:5, 1900:2500:20, 2500:4001:100]
_CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


class Atmosphere(NamedTuple):
    """Numbers, or arrays of them. The defaults are those of AM1.5D."""

    air_mass: np.ndarray | float = 1.5
    aod_500: np.ndarray | float = 0.084
    angstrom_exponent: np.ndarray | float = 1.14
    water_cm: np.ndarray | float = 1.42
    ozone_cm: np.ndarray | float = 0.34
    pressure_pa: np.ndarray | float = 101_325.0

    def direct(self) -> np.ndarray:
        """By SPECTRL2: the W/m² between each two `EDGES`, as [case, interval]."""
        from pvlib.spectrum import spectrl2  # slow to import

        mass, aod, exponent, water, ozone, pressure = np.broadcast_arrays(*map(np.atleast_1d, self))
        zenith = np.degrees(np.arccos(np.minimum(1 / mass, 1)))  # which only ozone's path follows
        found = spectrl2(zenith, 0, 0, 0.0, pressure, mass, water, ozone, aod, 94, alpha=exponent)
        return found["dni"].T @ _binning(tuple(found["wavelength"] * NM)) / NM


def shares_of(power: np.ndarray) -> np.ndarray:
    return power / (power.sum(axis=-1, keepdims=True) + 1e-300)


def component_cells() -> np.ndarray:
    """[cell, interval]: the responses of ideal GaInP, GaInAs and Ge cells, which define SMR."""
    edges = NM * np.array([350, 659, 879, 1800])
    return np.diff(EDGES.clip(edges[:-1, None], edges[1:, None])) / np.diff(EDGES) * _CENTRES / NM


def with_ratios(air: Atmosphere, ratios: Sequence[np.ndarray]) -> np.ndarray:
    """Its direct light, with more or less haze, and then water, so as to have those SMRs."""
    light, count = air.direct(), len(ratios)
    dry, wet = Atmosphere(water_cm=np.array([1.0, 2.0])).direct()
    depths = np.array([(_CENTRES / (500 * NM)) ** -1.14, np.log((dry + 1e-9) / (wet + 1e-9))])
    cells = component_cells()[: count + 1]
    cells = cells / (cells @ on_edges(ReferenceDirect(type="am1.5d")))[:, None]
    for _ in range(8 * bool(count)):  # Newton's method, on the logarithms
        currents = light @ cells.T
        slopes = np.stack([(light * own) @ cells.T / currents for own in depths[:count]], axis=-1)
        misses = np.log(ratios).T + np.diff(np.log(currents))
        steps = np.linalg.solve(np.diff(slopes, axis=1), misses[..., None])[..., 0]
        light = shares_of(light * np.exp(-steps.clip(-0.5, 0.5) @ depths[:count]))
    return light


def on_edges(spectrum: Spectrum) -> np.ndarray:
    """The shares of a concrete spectrum."""
    wavelengths, shares = map(np.asarray, spectrum.distribution())
    return np.diff(np.interp(EDGES, wavelengths, np.append(0, shares.cumsum())))


def photon_sums() -> np.ndarray:
    """Two weights whose sums over a spectrum have its average photon energy as their ratio."""
    within = (_CENTRES > 350 * NM) & (_CENTRES < 1050 * NM)
    return np.array([within, within * _CENTRES / PHOTON_VOLT_METRES])


@lru_cache(maxsize=4)
def _binning(wavelengths: tuple[float, ...]) -> np.ndarray:
    """[wavelength, interval]: integrates a spectrum that is linear between its wavelengths."""
    points, units = np.array(wavelengths), np.eye(len(wavelengths))
    return np.array([integrated(points, unit) for unit in units])


def integrated(wavelengths: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The integral between each two `EDGES` of a spectrum that is linear between its points."""
    points = np.union1d(wavelengths, EDGES.clip(wavelengths[0], wavelengths[-1]))
    heights = np.interp(points, wavelengths, values)
    total = np.append(0, np.cumsum(np.diff(points) * (heights[1:] + heights[:-1]) / 2))
    return np.diff(np.interp(EDGES, points, total))


class Sampled(Tree):
    """Stands in for a `Spectrum` whose shares between `EDGES` are known."""

    shares: Numbers

    def distribution(self) -> tuple[Numbers, Numbers]:
        return EDGES, self.shares

    def band_edges(self) -> Numbers:
        return SOLAR_BAND_EDGES


class Spectrl2(Spectrum):
    """Bird and Riordan's model, by pvlib. Its keys have no derivatives."""

    air_mass: Annotated[Structural, Field(ge=0.99, le=40)] = 1.5
    aod_500: Annotated[Structural, Field(le=5)] = 0.084
    angstrom_exponent: Annotated[Structural, Field(le=3)] = 1.14
    water_cm: Annotated[Structural, Field(le=10)] = 1.42
    ozone_cm: Annotated[Structural, Field(le=1)] = 0.34
    pressure_pa: Annotated[Structural, Field(ge=3e4, le=1.2e5)] = 101_325.0

    def distribution(self) -> tuple[Numbers, Numbers]:
        import pvlib  # noqa: F401  (before the host's thread needs it)

        def shares(*numbers: np.ndarray) -> np.ndarray:
            return shares_of(Atmosphere(*numbers).direct()[0])

        numbers = jax.lax.stop_gradient([getattr(self, key) for key in Atmosphere._fields])
        return EDGES, on_host(shares, jax.ShapeDtypeStruct(_CENTRES.shape, float), *numbers)
