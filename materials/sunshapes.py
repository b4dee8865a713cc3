"""Sunshapes: the sun's radiance L(θ) against the angle θ from its centre.

The ray tracer samples each by inverting its cumulative power, ∫ L(θ) d(sin² θ). Angles are in
radians, unless a name says mrad.
"""

from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from heliant.core.config import NonNegative, Plugin, Real
from heliant.core.files import File
from heliant.core.plausibility import Plausible
from heliant.core.tables import Quantity, TableReader, units
from heliant.core.tree import Number, Numbers
from heliant.core.units import MRAD
from heliant.errors import CaseError
from heliant.numerics.implicit import bisect_roots
from heliant.results.readings import FileReading

_DISC_MRAD, _AUREOLE_MRAD = 4.65, 43.6  # the outer half-angles of the two parts of Buie's model
_RINGS = 400  # in each of those parts
_SUBDIVISIONS = 16  # rings between two rows of a table, so that its radiance is nearly linear
_LIKELY_DISC_MRAD = 1.5, 30.0  # which allows for a solar simulator
# The two flags let the angle be known within a longer header, and by its unit alone.
_ANGLE = Quantity("angle from the centre", "angle|theta|θ|radius", units.ANGLE, True, True)
_RADIANCE = Quantity(
    "radiance", "radiance|intensity|brightness|phi", in_longer_names=True, any_scale=True
)


_IN_MRAD = Plausible(0.3, None, "It is in mrad, and the sun's is 4.65.")


class Sunshape(Plugin):
    """The angular profile of the sun's radiance, which is the same in every direction from its
    centre.
    """

    kind = "sunshapes"
    type: str
    """The profile, such as "point", "pillbox", "gaussian", "buie" or "tabulated"."""

    @abstractmethod
    def sine_of_angle(self, share: Array) -> Array:
        """The sine of the angle from the centre within which that share of the power arrives."""


class Point(Sunshape):
    """A collimated beam."""

    def sine_of_angle(self, share: Array) -> Array:
        return jnp.zeros_like(share)


class Pillbox(Sunshape):
    """A disc of uniform radiance, so that the power within an angle θ grows as sin² θ."""

    half_angle_mrad: Annotated[NonNegative, Field(le=1500), _IN_MRAD] = _DISC_MRAD
    """The angular radius of the disc, in mrad. The sun's is 4.65."""

    def sine_of_angle(self, share: Array) -> Array:
        return jnp.sin(self.half_angle_mrad * MRAD) * jnp.sqrt(share)


class Gaussian(Sunshape):
    """A sun whose radiance is exp(−θ² / 2σ²), for small angles θ."""

    sigma_mrad: Annotated[NonNegative, Field(le=200)]
    """The standard deviation σ along each axis, in mrad. The sun's disc has about 2.3."""

    def sine_of_angle(self, share: Array) -> Array:
        # The angle has Rayleigh's distribution, which is cut off at about 6 σ.
        sigmas = jnp.sqrt(-2 * jnp.log(jnp.maximum(1 - share, 1e-8)))
        return jnp.sin(self.sigma_mrad * MRAD * sigmas)


class Buie(Sunshape):
    """Buie's sunshape: a limb-darkened disc, and an aureole that follows a power law."""

    circumsolar_ratio: Annotated[Real, Field(ge=0, le=0.7)]
    """The exact share of the power that is in the aureole, from 4.65 to 43.6 mrad. A clear sky has
    under 0.05, and a hazy one 0.3.
    """

    def sine_of_angle(self, share: Array) -> Array:
        # Buie's parameter χ only approximates the circumsolar ratio, so it is solved for.
        def shortfall(log_chi: Array, ratio: Number) -> Array:
            disc, aureole = jnp.split(_ring_powers(*_buie_profile(jnp.exp(log_chi))), 2)
            return ratio - aureole.sum() / (aureole.sum() + disc.sum())

        bounds = jnp.log(1e-3), jnp.log(0.9)
        chi = jnp.exp(bisect_roots(shortfall, *bounds, jnp.maximum(self.circumsolar_ratio, 1e-7)))
        return _sine_within(share, *_buie_profile(chi))


class Tabulated(Sunshape):
    """A sunshape from a table, which is interpolated linearly and is dark beyond its last angle."""

    file: File
    """A table of the angle from the sun's centre, and the radiance there on any scale."""
    angle_unit: Literal["mrad", "deg", "rad"] | None = None
    """The unit of the file's angles. By default it is the header's, or else mrad."""

    @model_validator(mode="after")
    def _is_a_sunshape(self) -> Self:
        angle, radiance = self._profile()
        if angle[0] < 0 or radiance.min() < 0 or not radiance.any():
            raise CaseError("file", "must hold angles and radiances of zero or more.")
        if not 1e-3 < angle[-1] <= np.pi / 2:
            problem = f"gives a sun {angle[-1] / MRAD:.4g} mrad in radius. Name the file's unit."
            raise CaseError("angle_unit", problem)
        return self

    def sine_of_angle(self, share: Array) -> Array:
        angle, radiance = self._profile()
        fractional_rows = np.arange(_SUBDIVISIONS * angle.size + 1) / _SUBDIVISIONS
        edges = np.interp(fractional_rows, np.arange(angle.size + 1), [0, *angle])
        radiance = np.interp(edges, angle, radiance)
        return _sine_within(share, edges, (radiance[1:] + radiance[:-1]) / 2)

    def _profile(self) -> tuple[np.ndarray, np.ndarray]:
        angle, radiance, _ = _read(self.file, self.angle_unit)
        return angle, radiance

    def file_reading(self) -> FileReading:
        return _read(self.file, self.angle_unit)[2]


@lru_cache(maxsize=8)
def _read(file: File, unit: str | None) -> tuple[np.ndarray, np.ndarray, FileReading]:
    """Read the rising angles in radians, the radiance at them, and how the file was understood."""
    reader = TableReader(file)
    column = (reader.columns_of(_ANGLE) or reader.others())[0]
    others = reader.others(column)
    named = [i for i in reader.columns_of(_RADIANCE) if i in others]
    given_unit = units.ANGLE[unit] if unit else None
    angle, radiance = reader.rising(
        reader.take(column, _ANGLE, given_unit, units.ANGLE["mrad"]),
        reader.take((named or others)[0], _RADIANCE),
    )
    if radiance[0] < radiance.max() / 2:
        reader.warnings.append(
            "Its sun is dark at the centre. The second column must be the radiance, and not the "
            "power in each ring or within each angle."
        )
    bright_mrad = angle[radiance >= radiance.max() / 2].max() / MRAD
    if not _LIKELY_DISC_MRAD[0] < bright_mrad < _LIKELY_DISC_MRAD[1]:
        reader.warnings.append(
            f"Its sun is bright out to {bright_mrad:.3g} mrad, where the real one's disc ends at "
            f"{_DISC_MRAD}. Check angle_unit."
        )
    return angle, radiance, reader.finished("sunshape")


def _buie_profile(chi: Array) -> tuple[np.ndarray, Array]:
    """The edges of rings in radians, and the relative radiance in each by Buie's model.

    With θ in mrad, it is cos(0.326 θ) / cos(0.308 θ) on the disc, and exp(kappa) θ^gamma in the
    aureole. The first half of the rings lie on the disc.
    """
    disc_edges = np.linspace(0, _DISC_MRAD, _RINGS + 1)[:-1]
    edges = np.append(disc_edges, np.geomspace(_DISC_MRAD, _AUREOLE_MRAD, _RINGS + 1))
    disc, aureole = np.split((edges[1:] + edges[:-1]) / 2, 2)
    kappa = 0.9 * jnp.log(13.5 * chi) * chi**-0.3
    gamma = 2.2 * jnp.log(0.52 * chi) * chi**0.43 - 0.1
    limb_darkening = np.cos(0.326 * disc) / np.cos(0.308 * disc)
    return edges * MRAD, jnp.append(limb_darkening, jnp.exp(kappa) * aureole**gamma)


def _ring_powers(angles: np.ndarray, radiance: Numbers) -> Array:
    """The power in the ring between each two angles, L Δ(sin² θ), on any scale."""
    return jnp.asarray(radiance) * np.diff(np.sin(angles) ** 2)


def _sine_within(share: Array, angles: np.ndarray, radiance: Numbers) -> Array:
    """Invert the cumulative power of rings of uniform radiance, which is linear in sin² θ."""
    cumulative = jnp.append(0, jnp.cumsum(_ring_powers(angles, radiance) + 1e-30))
    return jnp.sqrt(jnp.interp(share, cumulative / cumulative[-1], np.sin(angles) ** 2) + 1e-30)
