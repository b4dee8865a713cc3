"""The spectrum of direct sunlight under a clear sky, by Bird and Riordan's SPECTRL2 in pvlib.

A spectrum here is the power in each interval between the wavelengths `EDGES`, which are in metres.
Its last axis is the interval. The module also defines the spectral matching ratio (SMR) and the
average photon energy on those intervals. AM1.5D is the direct spectrum of ASTM G173-03.
"""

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

# These subdivide the ray trace's `SOLAR_BAND_EDGES`, so that no interval straddles two bands.
EDGES = NM * np.r_[280:1900:5, 1900:2500:20, 2500:4001:100]
_CENTRES = (EDGES[1:] + EDGES[:-1]) / 2

# Early April, when the Earth is at its mean distance from the sun.
_DAY_OF_YEAR = 94
_ANGSTROM_EXPONENT = 1.14  # SPECTRL2's value for a rural aerosol
_MAX_NEWTON_STEPS = 40
_NEWTON_TOLERANCE = 1e-8  # in the logarithms of the SMRs
_MAX_NEWTON_STEP = 0.5  # in aerosol optical depth, or in multiples of the water's absorption


class Atmosphere(NamedTuple):
    """The inputs of SPECTRL2, as numbers or arrays. The defaults are those of AM1.5D."""

    air_mass: np.ndarray | float = 1.5  # relative
    aod_500: np.ndarray | float = 0.084  # aerosol optical depth at 500 nm
    angstrom_exponent: np.ndarray | float = _ANGSTROM_EXPONENT
    water_cm: np.ndarray | float = 1.42  # precipitable
    ozone_cm: np.ndarray | float = 0.34  # atm-cm
    pressure_pa: np.ndarray | float = 101_325.0

    def direct(self) -> np.ndarray:
        """The direct normal irradiance between each two `EDGES`, in W/m² as [sample, interval]."""
        from pvlib.spectrum import spectrl2  # slow to import

        air = Atmosphere(*np.broadcast_arrays(*map(np.atleast_1d, self)))
        # The direct beam needs the zenith angle only for its path through the ozone.
        zenith = np.degrees(np.arccos(np.minimum(1 / air.air_mass, 1)))
        spectra = spectrl2(
            apparent_zenith=zenith,
            aoi=0,
            surface_tilt=0,
            ground_albedo=0.0,
            surface_pressure=air.pressure_pa,
            relative_airmass=air.air_mass,
            precipitable_water=air.water_cm,
            ozone=air.ozone_cm,
            aerosol_turbidity_500nm=air.aod_500,
            dayofyear=_DAY_OF_YEAR,
            alpha=air.angstrom_exponent,
        )
        return spectra["dni"].T @ _binning(tuple(spectra["wavelength"] * NM)) / NM


def normalised(power: np.ndarray) -> np.ndarray:
    """Normalise each spectrum to a sum of 1. A dark one stays zero."""
    return power / (power.sum(axis=-1, keepdims=True) + 1e-300)


def component_cells() -> np.ndarray:
    """The responses of the component cells that define SMR, on any scale, as [cell, interval].

    They are ideal GaInP, GaInAs and Ge cells, with a quantum efficiency of 1 between `cutoffs`.
    Those are assumed, and the inner two are the band edges of GaInP and GaInAs at 25 °C.
    """
    cutoffs = NM * np.array([350, 659, 879, 1800])
    eqe = np.diff(EDGES.clip(cutoffs[:-1, None], cutoffs[1:, None])) / np.diff(EDGES)
    return eqe * _CENTRES / NM


def matched_to_smr(air: Atmosphere, ratios: Sequence[np.ndarray]) -> np.ndarray:
    """Adjust the direct spectra of `air` towards the measured spectral matching ratios.

    `ratios` holds none, SMR(top/middle), or that and SMR(middle/bottom), each as [sample]. The
    SMR of two component cells is the ratio of their currents, each relative to that in AM1.5D.
    The adjustment is our own: the spectrum is multiplied by exp(−x₁ τ_aerosol − x₂ τ_water), where
    x₂ is used only with the second ratio. Newton's method finds x from the logarithms of the SMRs,
    in limited steps. If no x gives them, it stops at the closest, which `smr_misses` shows.
    The result is [sample, interval], and is normalised if any ratio is given.
    """
    spectra, count = air.direct(), len(ratios)
    if count == 0:
        return spectra
    aerosol_depth = (_CENTRES / (500 * NM)) ** -_ANGSTROM_EXPONENT  # Ångström's law
    dry, wet = Atmosphere(water_cm=np.array([1.0, 2.0])).direct()
    water_depth = np.log((dry + 1e-9) / (wet + 1e-9))
    depths = np.array([aerosol_depth, water_depth])[:count]
    cells = _relative_component_cells()[: count + 1]
    targets = np.log(ratios).T
    spectra = normalised(spectra)
    closest, least_miss = spectra.copy(), np.full(len(spectra), np.inf)
    unmatched = np.arange(len(spectra))  # the samples that `spectra` still holds
    for _ in range(_MAX_NEWTON_STEPS):
        currents = spectra @ cells.T
        residuals = targets[unmatched] + np.diff(np.log(currents))
        miss = np.linalg.norm(residuals, axis=1)
        is_closer = miss < least_miss[unmatched]
        closest[unmatched[is_closer]] = spectra[is_closer]
        least_miss[unmatched[is_closer]] = miss[is_closer]
        goes_on = is_closer & (miss > _NEWTON_TOLERANCE)
        if not goes_on.any():
            break
        unmatched, spectra, currents, residuals = (
            array[goes_on] for array in (unmatched, spectra, currents, residuals)
        )
        # −d ln(current) / dx, as [sample, cell, unknown].
        attenuation = np.stack([(spectra * tau) @ cells.T / currents for tau in depths], axis=-1)
        steps = np.linalg.solve(np.diff(attenuation, axis=1), residuals[..., None])[..., 0]
        # A long step is shortened as a whole, since only its direction is sure to lead closer.
        steps /= np.maximum(abs(steps).max(axis=1, keepdims=True) / _MAX_NEWTON_STEP, 1)
        spectra = normalised(spectra * np.exp(-steps @ depths))
    return closest


def smr_misses(spectra: np.ndarray, ratios: Sequence[np.ndarray]) -> np.ndarray:
    """The largest relative error in each spectrum's SMRs, for `ratios` as in `matched_to_smr`."""
    if not ratios:
        return np.zeros(len(spectra))
    currents = spectra @ _relative_component_cells()[: len(ratios) + 1].T
    return np.asarray(
        abs(currents[:, :-1] / currents[:, 1:] / np.transpose(ratios) - 1).max(axis=1)
    )


def _relative_component_cells() -> np.ndarray:
    """The responses of `component_cells`, scaled so that each has a current of 1 in AM1.5D."""
    cells = component_cells()
    return np.asarray(cells / (cells @ rebinned(ReferenceDirect(type="am1.5d")))[:, None])


def rebinned(spectrum: Spectrum) -> np.ndarray:
    """Rebin a spectrum, as the share of its power between each two `EDGES`. It uses no JAX."""
    wavelengths, shares = map(np.asarray, spectrum.distribution())
    return np.diff(np.interp(EDGES, wavelengths, np.append(0, shares.cumsum())))


def photon_energy_weights() -> np.ndarray:
    """The weights for the average photon energy over 350 to 1050 nm, as [2, interval].

    Summed over a spectrum, the first gives its power and the second its photon flux times q. Their
    ratio is in eV.
    """
    within = (_CENTRES > 350 * NM) & (_CENTRES < 1050 * NM)
    return np.array([within, within * _CENTRES / PHOTON_VOLT_METRES])


@lru_cache(maxsize=4)
def _binning(wavelengths: tuple[float, ...]) -> np.ndarray:
    """The matrix [wavelength, interval] that applies `integrated` to many spectra at once."""
    points, basis = np.array(wavelengths), np.eye(len(wavelengths))
    return np.array([integrated(points, hat) for hat in basis])


def integrated(wavelengths: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The integral between each two `EDGES` of a spectrum that is linear between its points."""
    points = np.union1d(wavelengths, EDGES.clip(wavelengths[0], wavelengths[-1]))
    heights = np.interp(points, wavelengths, values)
    cumulative = np.append(0, np.cumsum(np.diff(points) * (heights[1:] + heights[:-1]) / 2))
    return np.diff(np.interp(EDGES, points, cumulative))


class BinnedSpectrum(Tree):
    """A stand-in for a `Spectrum`, given as the share of the power between each two `EDGES`."""

    shares: Numbers

    def distribution(self) -> tuple[Numbers, Numbers]:
        return EDGES, self.shares

    def band_edges(self) -> Numbers:
        return SOLAR_BAND_EDGES


class Spectrl2(Spectrum):
    """The direct spectrum under a clear sky, by Bird and Riordan's SPECTRL2 model in pvlib.

    The defaults are the atmosphere of AM1.5D. Its keys have no derivatives.
    """

    air_mass: Annotated[Structural, Field(ge=0.99, le=40)] = 1.5
    """The relative air mass: 1 with the sun overhead, and 1.5 at 48° from the zenith."""
    aod_500: Annotated[Structural, Field(le=5)] = 0.084
    """The aerosol optical depth at 500 nm. A clear sky has under 0.1, and a hazy one 0.4."""
    angstrom_exponent: Annotated[Structural, Field(le=3)] = 1.14
    """The α in Ångström's law, optical depth ∝ λ^−α. Dust has under 0.5, and smoke up to 2."""
    water_cm: Annotated[Structural, Field(le=10)] = 1.42
    """The precipitable water, in cm. A desert has about 1, and the tropics 4."""
    ozone_cm: Annotated[Structural, Field(le=1)] = 0.34
    """The ozone column, in atm-cm."""
    pressure_pa: Annotated[Structural, Field(ge=3e4, le=1.2e5)] = 101_325.0
    """The air pressure at the site, in Pa. It does not follow `conditions.altitude_m`."""

    def distribution(self) -> tuple[Numbers, Numbers]:
        import pvlib  # noqa: F401  (loaded here, before the callback's thread needs it)

        def shares(*inputs: np.ndarray) -> np.ndarray:
            return normalised(Atmosphere(*inputs).direct()[0])

        inputs = jax.lax.stop_gradient([getattr(self, key) for key in Atmosphere._fields])
        return EDGES, on_host(shares, jax.ShapeDtypeStruct(_CENTRES.shape, float), *inputs)
