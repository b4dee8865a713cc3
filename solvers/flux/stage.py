"""The `flux` stage: light that is prescribed, and not traced."""

from functools import partial
from typing import Annotated, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf
from pydantic import Field, model_validator

from heliant.core.case import Case
from heliant.core.config import Config, Name, NonNegative, Positive, required
from heliant.core.maps import Symmetry, disc_shares, even_edges, profile
from heliant.core.records import FluxMaps, Records, SpectralMaps
from heliant.core.stage import EnergyBalance, Outcome, Stage
from heliant.core.tree import Number, is_traced
from heliant.core.units import CM2, MM, ONE_SUN
from heliant.errors import CaseError
from heliant.materials.absorber import Absorber
from heliant.materials.spectra import Spectrum
from heliant.materials.sun import Sun
from heliant.system.plugins import suggest

_BINS = 240  # finer than a cell's mesh, and divisible by most

_Profile = Annotated[tuple[NonNegative, ...], Field(min_length=1)]


class Flux(Config):
    """Either `suns`, or each subcell's photocurrent. Means are before grid shading."""

    suns: NonNegative | None = None  # of the sun's spectrum, at 1000 W/m² each
    mean_photocurrent_a_cm2: dict[Name, NonNegative] | None = None
    sigma_mm: dict[Name, Positive] = {}  # noqa: RUF012  (pydantic copies it)
    # The absorbed light, for the efficiency and the heat. It has the shape of the photocurrents.
    mean_irradiance_w_cm2: Positive | None = None
    # Relative levels at even steps from one edge to the other, joined by straight lines.
    profile_x: _Profile = (1.0,)
    profile_y: _Profile = (1.0,)

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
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

    def solve(self, case: Case, records: Records) -> Outcome:
        flux, cell = case.section("flux", Flux), case.section("cell", Absorber)
        x, y = (
            len(p) == 1 or (not is_traced(p) and p == p[::-1])
            for p in (flux.profile_x, flux.profile_y)
        )
        spectrum, temperature = (
            case.section("sun", Sun).spectrum,
            case.conditions.rating_temperature(),
        )
        outcome: Outcome = _prescribe(flux, cell, spectrum, temperature, (bool(x), bool(y)))
        return outcome


@partial(jax.jit, static_argnames="symmetry")
def _prescribe(
    flux: Flux, cell: Absorber, spectrum: Spectrum, temperature: Number, symmetry: Symmetry
) -> Outcome:
    (width, length), names = cell.receiver_size(), cell.subcell_names
    is_round = cell.outline == "round" and cell.array is None
    is_even = (
        not (flux.sigma_mm or is_round or cell.array) and len(flux.profile_x + flux.profile_y) == 2
    )
    x, y = (even_edges(size, 1 if is_even else _BINS) for size in (width, length))
    inside = disc_shares((x, y)) if is_round else jnp.ones((1, 1))
    area = width * length * inside.mean()

    def shape(sigma_mm: float | None) -> Array:
        levels = inside * jnp.outer(
            _along(x, flux.profile_x, sigma_mm), _along(y, flux.profile_y, sigma_mm)
        )
        return levels * inside.mean() / levels.mean()

    shapes = jnp.stack([shape(flux.sigma_mm.get(name)) for name in names])
    spectral: tuple[SpectralMaps, ...] = ()
    if flux.suns is not None:
        edges, shares = map(jnp.asarray, spectrum.distribution())
        spectral = (
            SpectralMaps(
                x, y, edges[jnp.array([0, -1])], flux.suns * shapes[:1], edges, ONE_SUN * shares
            ),
        )
        means = flux.suns * cell.band_photocurrents(spectral[0], temperature)[:, 0]
        irradiance: Number | None = flux.suns * ONE_SUN
    else:
        assert flux.mean_photocurrent_a_cm2 is not None
        means = jnp.array([flux.mean_photocurrent_a_cm2[name] / CM2 for name in names])
        irradiance = (
            None if flux.mean_irradiance_w_cm2 is None else flux.mean_irradiance_w_cm2 / CM2
        )
    summary: dict[str, Number] = {
        f"subcells.{name}.photocurrent_a": mean * area
        for name, mean in zip(names, means, strict=True)
    }
    maps = FluxMaps(x, y, names, means[:, None, None] * shapes, None, symmetry=symmetry)
    if irradiance is None:
        return Outcome((maps,), summary)
    maps = maps.replace(irradiance=irradiance * jnp.average(shapes, axis=0, weights=means + 1e-30))
    energy_balance = EnergyBalance(
        {"prescribed_light": irradiance * area}, {"light_on_target": irradiance * area}
    )
    return Outcome((maps, *spectral), summary, energy_balance)


def _along(edges: Array, levels: tuple[float, ...], sigma_mm: float | None) -> Array:
    """The mean over each bin of the profile, times that of any centred Gaussian."""
    gaussian = 1.0 if sigma_mm is None else jnp.diff(erf(edges / (sigma_mm * MM * 2**0.5)))
    return profile(levels, edges.size - 1) * gaussian
