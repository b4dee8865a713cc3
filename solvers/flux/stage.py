"""The `flux` stage: maps of light that the case prescribes, in place of a ray trace.

Each subcell's map is its mean times p_x(x) p_y(y) exp(−(x² + y²) / 2σ²), scaled so that the mean
over the receiver is the given one. The p are piecewise linear profiles, and the Gaussian is
optional. Photocurrent densities are in A/m² on [subcell, x, y], and irradiance in W/m² on [x, y].
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf
from pydantic import Field, model_validator

from heliant.core.case import Case
from heliant.core.config import Config, Name, NonNegative, Positive, required
from heliant.core.maps import Edges, Symmetry, disc_shares, even_edges, profile
from heliant.core.records import FluxMaps, Records, SpectralMaps
from heliant.core.stage import EnergyBalance, Outcome, Stage
from heliant.core.tree import Number, is_traced
from heliant.core.units import CM2, MM, ONE_SUN
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.materials.spectra import Spectrum
from heliant.materials.sun import Sun
from heliant.numerics.jit import jit
from heliant.system.plugins import suggest

_BINS = 240  # along each side: finer than a cell's mesh, and divisible by most meshes' counts

_Profile = Annotated[tuple[NonNegative, ...], Field(min_length=1)]


class Flux(Config):
    """Light that is prescribed on the receiver, in place of a ray trace.

    Give either `suns`, or each subcell's photocurrent. All means are before the grid's shading.
    The sun's direction and its shadow do not change this light.
    """

    suns: NonNegative | None = None
    """The mean concentration, in suns of 1000 W/m² with the spectrum of `[sun]`."""
    mean_photocurrent_a_cm2: dict[Name, NonNegative] | None = None
    """Each subcell's mean photocurrent density, by name, in A/cm². 500 suns give about 7."""
    sigma_mm: dict[Name, Positive] = {}  # noqa: RUF012  (pydantic copies it)
    """The standard deviation of a centred Gaussian spot, in mm, for each subcell that has one."""
    mean_irradiance_w_cm2: Positive | None = None
    """The mean absorbed irradiance, in W/cm², which gives the efficiency and the heat when
    photocurrents are prescribed. Its map has the shape of their sum."""
    profile_x: _Profile = (1.0,)
    """Relative levels of light at even steps from the -x edge to the +x edge, joined linearly."""
    profile_y: _Profile = (1.0,)
    """Relative levels of light at even steps from the -y edge to the +y edge, joined linearly."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        """Require one way of giving the light, and profiles that are not all zero."""
        if self.suns is None and self.mean_photocurrent_a_cm2 is None:
            raise CaseError("suns", "is missing. Give it, or mean_photocurrent_a_cm2.")
        for key in "mean_photocurrent_a_cm2", "sigma_mm", "mean_irradiance_w_cm2":
            if self.suns is not None and getattr(self, key):
                raise CaseError(key, "conflicts with suns. Remove one of them.")
        for key in "profile_x", "profile_y":
            if not any(getattr(self, key)):
                raise CaseError(key, "must be above zero somewhere.")
        return self


class FluxStage(Stage):
    """Gives the cell the maps that the optics would, from the numbers in `[flux]`."""

    reads = "flux", "cell", "sun"
    ignores = "thermal", "module", "transient", "characterization"
    gives = FluxMaps, SpectralMaps

    def __init__(self, case: Case) -> None:
        flux, cell = case.section("flux", Flux), case.section("cell", Absorber)
        if case.conditions.diffuse_w_m2 is not None:
            raise CaseError(
                "conditions.diffuse_w_m2", "conflicts with prescribed light. Remove it."
            )
        if flux.mean_photocurrent_a_cm2 is None:
            for subcell in cell.subcells:
                subcell.required_eqe()
            return
        for key in "mean_photocurrent_a_cm2", "sigma_mm":
            for name in getattr(flux, key):
                if name not in cell.subcell_names:
                    problem = f"is not a subcell. {suggest(name, cell.subcell_names)}"
                    raise CaseError(f"flux.{key}.{name}", problem)
        for name in cell.subcell_names:
            if name not in flux.mean_photocurrent_a_cm2:
                raise CaseError(f"flux.mean_photocurrent_a_cm2.{name}", "is missing. Add it.")
        if "thermal" in case.chain and case.conditions.cell_temperature_c is None:
            required(flux.mean_irradiance_w_cm2, "flux.mean_irradiance_w_cm2", "it sets the heat")

    def input_warnings(self, case: Case) -> Iterator[str]:
        sun = case.section("sun", Sun)
        problem = "is ignored, as [flux] prescribes the light. Remove it, or trace the optics."
        if any(sun.off_axis_deg):
            yield f"sun.off_axis_deg {problem}"
        if sun.shadow.depth > 0:
            yield f"sun.shadow.depth {problem}"

    def solve(self, case: Case, records: Records) -> Outcome:
        flux, cell = case.section("flux", Flux), case.section("cell", Absorber)
        symmetry = _is_symmetric(flux.profile_x), _is_symmetric(flux.profile_y)
        spectrum = case.section("sun", Sun).spectrum
        temperature = case.conditions.rating_temperature()
        outcome: Outcome = _prescribed_light(flux, cell, spectrum, temperature, symmetry)
        return outcome


def _is_symmetric(levels: tuple[float, ...]) -> bool:
    """Whether a profile is known to be its own mirror image. Traced levels may be anything."""
    return len(levels) == 1 or (not is_traced(levels) and bool(levels == levels[::-1]))


@partial(jit, static_argnames="symmetry")
def _prescribed_light(
    flux: Flux, cell: Absorber, spectrum: Spectrum, temperature: Number, symmetry: Symmetry
) -> Outcome:
    """The maps and the photocurrents. With `suns`, they follow from each subcell's external
    quantum efficiency at `temperature`, in K.
    """
    names = cell.subcell_names
    (x, y), shapes, area = _relative_maps(flux, cell)
    spectral: tuple[SpectralMaps, ...] = ()
    irradiance: Number | None = None
    if flux.suns is not None:
        wavelength_edges, power_shares = map(jnp.asarray, spectrum.distribution())
        one_band = wavelength_edges[jnp.array([0, -1])]
        concentration = flux.suns * shapes[:1]  # every subcell has the same shape
        spectral_maps = SpectralMaps(
            x, y, one_band, concentration, wavelength_edges, ONE_SUN * power_shares
        )
        spectral = (spectral_maps,)
        mean_currents = flux.suns * cell.band_photocurrents(spectral_maps, temperature)[:, 0]
        irradiance = flux.suns * ONE_SUN
    else:
        assert flux.mean_photocurrent_a_cm2 is not None
        mean_currents = jnp.array([flux.mean_photocurrent_a_cm2[name] / CM2 for name in names])
        if flux.mean_irradiance_w_cm2 is not None:
            irradiance = flux.mean_irradiance_w_cm2 / CM2
    summary: dict[str, Number] = {
        f"subcells.{name}.photocurrent_a": mean * area
        for name, mean in zip(names, mean_currents, strict=True)
    }
    maps = FluxMaps(x, y, names, mean_currents[:, None, None] * shapes, None, symmetry=symmetry)
    if irradiance is None:
        return Outcome((maps,), summary)
    irradiance_shape = jnp.average(shapes, axis=0, weights=mean_currents + 1e-30)
    maps = maps.replace(irradiance=irradiance * irradiance_shape)
    power = irradiance * area
    energy_balance = EnergyBalance({"prescribed_light": power}, {"light_on_target": power})
    return Outcome((maps, *spectral), summary, energy_balance)


def _relative_maps(flux: Flux, cell: Absorber) -> tuple[Edges, Array, Number]:
    """The bins' edges in m, each subcell's map relative to its mean, and the lit area in m²."""
    width, length = cell.receiver_size()
    is_round = cell.outline == "round" and cell.array is None
    has_profile = len(flux.profile_x) > 1 or len(flux.profile_y) > 1
    bins = _BINS if flux.sigma_mm or has_profile or is_round or cell.array else 1
    x, y = even_edges(width, bins), even_edges(length, bins)
    lit_share = disc_shares((x, y)) if is_round else jnp.ones((1, 1))
    shapes = []
    for name in cell.subcell_names:
        sigma_mm = flux.sigma_mm.get(name)
        along_x = _binned_profile(x, flux.profile_x, sigma_mm)
        along_y = _binned_profile(y, flux.profile_y, sigma_mm)
        levels = lit_share * jnp.outer(along_x, along_y)
        shapes.append(levels * lit_share.mean() / levels.mean())
    return (x, y), jnp.stack(shapes), width * length * lit_share.mean()


def _binned_profile(edges: Array, levels: tuple[float, ...], sigma_mm: float | None) -> Array:
    """The profile at each bin's centre, times any Gaussian's integral over the bin, unscaled."""
    gaussian = 1.0 if sigma_mm is None else jnp.diff(erf(edges / (sigma_mm * MM * 2**0.5)))
    return profile(levels, edges.size - 1) * gaussian
