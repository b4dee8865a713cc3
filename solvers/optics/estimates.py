"""Turns the tracer's counts into maps, efficiencies and losses, with their standard errors."""

from itertools import pairwise

import jax
import jax.numpy as jnp
from jax import Array

from heliant.core.maps import Edges, bin_areas, even_edges
from heliant.core.records import (
    REPLICATES,
    FluxMaps,
    OpticalLosses,
    RayPaths,
    SkyMaps,
    SpectralMaps,
    SpillMap,
)
from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.tree import Number, Tree, static
from heliant.core.units import MM
from heliant.geometry.apertures import Outline
from heliant.materials.absorber import Absorber
from heliant.solvers.optics import fates
from heliant.solvers.optics.beams import Beam
from heliant.solvers.optics.design import Entrance
from heliant.solvers.optics.tracer import SPILL_BINS

_NOTABLE_SHARE = 1e-3


class Receiver(Tree):
    """All that the estimates need and the trace does not, so can change with no new trace."""

    target: Outline
    entrance: Entrance
    cell: Absorber | None
    cell_temperature: Number
    losses: tuple[tuple[int, str], ...] = static()  # the fates that this scene can give


class _Light:
    """One traced beam. `by_band` weighs its bands, in some unit per square metre of the beam."""

    def __init__(
        self,
        kind: type[SpectralMaps],
        beam: Beam,
        sums: dict[str, Array],
        rays: Array,
        edges: Edges,
    ) -> None:
        self.beam, self.sums, self.rays = beam, sums, rays
        self._launched = beam.slots / beam.slots.sum() * rays / REPLICATES
        self._one_ray = beam.area / (REPLICATES * self._launched[:, None, None] * bin_areas(edges))
        wavelengths, shares = map(jnp.asarray, beam.spectrum.distribution())
        bands, landed = jnp.asarray(beam.spectrum.band_edges()), sums["map"][..., 0]
        self.maps = kind(
            *edges, bands, landed * self._one_ray, wavelengths, beam.irradiance * shares
        )
        self.power = self.maps.by_band(jnp.ones_like(shares))
        self.incident = beam.irradiance * beam.area

    def ended(self, by_band: Array) -> Array:
        """[fate, count or squared radius, replicate]."""
        return jnp.einsum(
            "rbfk,b->fkr", self.sums["fates"], self.beam.area * by_band / self._launched
        )

    def flux(self, by_band: Array) -> Array:
        """The map, and its variance. Poisson's is an upper bound: stratified rays scatter less."""
        concentration = self.maps.concentration
        variance = jnp.tensordot(by_band**2, concentration * self._one_ray, 1)
        return jnp.stack([jnp.tensordot(by_band, concentration, 1), variance])


@jax.jit
def estimate(traces: list[tuple[Beam, dict[str, Array], Array]], receiver: Receiver) -> Outcome:
    """From the sun's beam, sums and number of rays, and then the sky's if it was traced."""
    target, bins = receiver.target, traces[0][1]["map"].shape[1:3]
    edges = even_edges(2 * target.half_width, bins[0]), even_edges(2 * target.half_length, bins[1])
    lights = [
        _Light(kind, *own, edges)
        for kind, own in zip((SpectralMaps, SkyMaps), traces, strict=False)
    ]
    sun, ended = lights[0], jnp.stack([light.ended(light.power) for light in lights])
    watts, shares = ended[:, :, 0].sum(axis=0), _ratio(ended[0, :, 0], sun.incident)
    irradiance, variance = jnp.stack([light.flux(light.power) for light in lights]).sum(axis=0)
    spill, aperture = _spill(lights), receiver.entrance.outline
    left, right = receiver.entrance.spans()[0]
    summary = {
        **_with_error("efficiency", shares[fates.TARGET]),
        **_with_error("absorbed_w", watts[fates.TARGET]),
        "sunlight_w": sun.incident,
        "geometric_concentration": aperture.area() / target.area(),
        "width_concentration": (right - left) / (2 * target.half_width),
        "peak_to_average": _peak_to_average(irradiance, target),
        **_with_error("rms_radius_mm", _rms_radius(ended.sum(axis=0), target)),
        **_spill_summary(spill),
    }
    inputs, outputs = {"sunlight": sun.incident}, {"light_on_target": summary["absorbed_w"]}
    for fate, name in receiver.losses:
        summary |= _with_error(f"losses.{name}", shares[fate])
        outputs[name] = watts[fate].mean()
    for sky in lights[1:]:
        inputs["sky_light"] = summary["sky_light_w"] = sky.incident
        summary |= _with_error("sky_efficiency", _ratio(ended[1, fates.TARGET, 0], sky.incident))

    incident, dark = jnp.asarray(sum(inputs.values())), jnp.zeros((0, *bins))
    maps = FluxMaps(*edges, (), dark, irradiance, incident, irradiance_error=_root(variance))
    if receiver.cell is not None:
        maps, currents = _by_subcell(lights, maps, receiver.cell, receiver)
        summary |= currents
    warnings: dict[str, bool | Array] = {
        "More than 0.1 % of the light was still bouncing at the limit. Raise optics.max_bounces.": (
            watts[fates.BOUNCE_LIMIT].mean() > _NOTABLE_SHARE * incident
        ),
        "More than 0.1 % of the light leaked out of a solid. Check for very thin parts.": (
            watts[fates.LEAKED].mean() > _NOTABLE_SHARE * incident
        ),
    }
    both = ended.sum(axis=0).mean(axis=2)
    lost, spilled = ({name: both[fate, i] for fate, name in receiver.losses} for i in (0, 1))
    losses = OpticalLosses(lost, spilled, aperture.area())  # type: ignore[arg-type]
    records = *(light.maps for light in lights), maps, spill, losses, _paths(sun)
    return Outcome(records, summary, EnergyBalance(inputs, outputs), warnings=warnings)


def _by_subcell(
    lights: list[_Light], maps: FluxMaps, cell: Absorber, receiver: Receiver
) -> tuple[FluxMaps, dict[str, Number]]:
    temperature, names = receiver.cell_temperature, cell.subcell_names
    fluxes, heats, ends, offered = [], [], [], []
    for light in lights:
        currents = cell.band_photocurrents(light.maps, temperature)
        eqes = cell.eqes(light.maps.wavelength_edges, temperature)
        fluxes.append(light.flux(currents))
        heats.append(light.flux(light.maps.by_band(_ratio(eqes, eqes.sum(axis=0))))[0])
        ends.append(jax.vmap(light.ended)(currents))
        offered.append(light.beam.area * currents.sum(axis=1))
    (photocurrent, variance), ended = jnp.stack(fluxes).sum(axis=0), jnp.stack(ends).sum(axis=0)

    # The spectral matching ratio compares two subcells, each with its own current under AM1.5D.
    relative = _ratio(photocurrent, cell.rated_responses(temperature)[:, None, None])
    summary: dict[str, Number] = {
        f"smr.{upper}_to_{lower}": _ratio(relative[i].mean(), relative[i + 1].mean())
        for i, (upper, lower) in enumerate(pairwise(names))
    }
    for i, name in enumerate(names):
        own = {
            **_with_error("efficiency", _ratio(ends[0][i, fates.TARGET, 0], offered[0][i])),
            **_with_error("photocurrent_a", ended[i, fates.TARGET, 0]),
            **_with_error("rms_radius_mm", _rms_radius(ended[i], receiver.target)),
            "peak_to_average": _peak_to_average(photocurrent[i], receiver.target),
        }
        summary |= {f"subcells.{name}.{key}": value for key, value in own.items()}
    landed = ended[:, fates.TARGET, 0]
    return maps.replace(
        subcells=names,
        photocurrent=photocurrent,
        photocurrent_error=_root(variance),
        replicates=_ratio(landed, landed.mean(axis=1, keepdims=True)),
        subcell_irradiance=sum(heats),
        smr=_ratio(relative[:-1], relative[1:]),
    ), summary


def _spill(lights: list[_Light]) -> SpillMap:
    edges = even_edges(2 * lights[0].beam.spill_half_width, SPILL_BINS)
    watts = sum(light.sums["spill"][..., 0] * light.incident / light.rays for light in lights)
    return SpillMap(edges, edges, watts / bin_areas((edges, edges)))


def _spill_summary(spill: SpillMap) -> dict[str, Number]:
    watts, centres = (
        spill.irradiance * bin_areas(spill.edges),
        spill.x_edges[1:] + spill.x_edges[:-1],
    )
    # Weighing by the square finds the spot, and not the haze of ghosts around it.
    x, y = (_ratio((watts**2).sum(axis=other) @ centres / 2, (watts**2).sum()) for other in (1, 0))
    found = {
        "power_w": watts.sum(),
        "peak_w_m2": spill.irradiance.max(),
        "x_mm": x / MM,
        "y_mm": y / MM,
    }
    return {f"spill.{key}": value for key, value in found.items()}


def _paths(light: _Light) -> RayPaths:
    """A ray stays at its last point for the steps that it did not take."""
    trails, edges = light.sums["trails"], light.maps.band_edges
    last = (trails != 0).any(axis=2).sum(axis=1, keepdims=True) - 1
    steps = jnp.take_along_axis(
        trails, jnp.minimum(jnp.arange(trails.shape[1]), last)[..., None], 1
    )
    band, fate = steps[:, -1, 6].astype(int), steps[:, -1, 7] + fates.ALIVE
    # A ray that a periodic boundary has moved is drawn on into the neighbouring unit.
    taken = jnp.arange(1, trails.shape[1])[:, None] <= last[..., None]
    jumps = jnp.cumsum(taken * (steps[:, :-1, 3:6] - steps[:, 1:, :3]), axis=1)
    ends = steps[..., 3:6] + jnp.pad(jumps, ((0, 0), (1, 0), (0, 0)))
    points = jnp.concatenate([steps[:, :1, :3], ends], axis=1)
    return RayPaths(points, (edges[band] + edges[band + 1]) / 2, fate == fates.TARGET)


def _peak_to_average(flux: Array, target: Outline) -> Array:
    filled = target.area() / (4 * target.half_width * target.half_length)
    return _ratio(flux.max(), flux.mean() / filled)


def _with_error(key: str, replicates: Array) -> dict[str, Number]:
    error = _root(replicates.var(ddof=1) / REPLICATES)
    return {key: replicates.mean(), f"{key}_error": error}


def _rms_radius(ended: Array, target: Outline) -> Array:
    """Each replicate's in mm, to first order about the whole, so a sparse one adds no bias."""
    landed, moment = ended[fates.TARGET]
    radius = _root(_ratio(moment.mean(), landed.mean()))
    each = radius + _ratio(moment - radius**2 * landed, 2 * radius * landed.mean())
    return each * target.radius() / MM


def _ratio(part: Number, whole: Number) -> Array:
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1), 0)


def _root(value: Array) -> Array:
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1)), 0)
