"""How the sun's radiance falls off from its centre."""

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
from heliant.numerics.implicit import falling_roots
from heliant.results.readings import FileReading

_DISC_MRAD, _AUREOLE_MRAD = 4.65, 43.6
_LIKELY_DISC_MRAD = 1.5, 30.0  # which allows for a solar simulator
_ANGLE = Quantity("angle from the centre", "angle|theta|θ|radius", units.ANGLE, True, True)
_RADIANCE = Quantity(
    "radiance", "radiance|intensity|brightness|phi", in_longer_names=True, any_scale=True
)


_IN_MRAD = Plausible(0.3, None, "It is in mrad, and the sun's is 4.65.")


class Sunshape(Plugin):
    kind = "sunshapes"
    type: str

    @abstractmethod
    def sine_of_angle(self, share: Array) -> Array:
        """Of the angle from the sun's centre within which that share of its power arrives."""


class Point(Sunshape):
    """A collimated beam."""

    def sine_of_angle(self, share: Array) -> Array:
        return jnp.zeros_like(share)


class Pillbox(Sunshape):
    """A disc of even radiance."""

    half_angle_mrad: Annotated[NonNegative, Field(le=1500), _IN_MRAD] = _DISC_MRAD

    def sine_of_angle(self, share: Array) -> Array:
        return jnp.sin(self.half_angle_mrad * MRAD) * jnp.sqrt(share)


class Gaussian(Sunshape):
    sigma_mrad: Annotated[NonNegative, Field(le=200)]  # per axis

    def sine_of_angle(self, share: Array) -> Array:
        return jnp.sin(
            self.sigma_mrad * MRAD * jnp.sqrt(-2 * jnp.log(jnp.maximum(1 - share, 1e-8)))
        )


class Buie(Sunshape):
    """A limb-darkened disc, and an aureole that holds exactly `circumsolar_ratio` of the power."""

    circumsolar_ratio: Annotated[Real, Field(ge=0, le=0.7)]

    def sine_of_angle(self, share: Array) -> Array:
        # Buie's parameter is only near the ratio that it gives, so it is solved for.
        def shortfall(log_chi: Array, wanted: Number) -> Array:
            disc, aureole = jnp.split(_powers(*_buie(jnp.exp(log_chi))), 2)
            return wanted - aureole.sum() / (aureole.sum() + disc.sum())

        bounds = jnp.log(1e-3), jnp.log(0.9)
        chi = jnp.exp(falling_roots(shortfall, *bounds, jnp.maximum(self.circumsolar_ratio, 1e-7)))
        return _sine_within(share, *_buie(chi))


class Tabulated(Sunshape):
    """A table of the angle from the centre, and the radiance there on any scale."""

    file: File
    angle_unit: Literal["mrad", "deg", "rad"] | None = None  # else the header's, or mrad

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
        fine = np.interp(
            np.arange(16 * angle.size + 1) / 16, np.arange(angle.size + 1), [0, *angle]
        )
        radiance = np.interp(fine, angle, radiance)
        return _sine_within(share, fine, (radiance[1:] + radiance[:-1]) / 2)

    def _profile(self) -> tuple[np.ndarray, np.ndarray]:
        return _read(self.file, self.angle_unit)[:2]

    def file_reading(self) -> FileReading:
        return _read(self.file, self.angle_unit)[2]


@lru_cache(maxsize=8)
def _read(file: File, unit: str | None) -> tuple[np.ndarray, np.ndarray, FileReading]:
    """Rising angles in radians, and the radiance at them."""
    reader = TableReader(file)
    column = (reader.columns_of(_ANGLE) or reader.others())[0]
    others = reader.others(column)
    named = [i for i in reader.columns_of(_RADIANCE) if i in others]
    given = units.ANGLE[unit] if unit else None
    angle, radiance = reader.rising(
        reader.take(column, _ANGLE, given, units.ANGLE["mrad"]),
        reader.take((named or others)[0], _RADIANCE),
    )
    if radiance[0] < radiance.max() / 2:
        reader.warnings.append(
            "Its sun is dark at the centre. The second column must be the radiance, and not the "
            "power in each ring or within each angle."
        )
    bright = angle[radiance >= radiance.max() / 2].max() / MRAD
    if not _LIKELY_DISC_MRAD[0] < bright < _LIKELY_DISC_MRAD[1]:
        reader.warnings.append(
            f"Its sun is bright out to {bright:.3g} mrad, where the real one's disc ends at "
            f"{_DISC_MRAD}. Check angle_unit."
        )
    return angle, radiance, reader.finished("sunshape")


def _buie(chi: Array) -> tuple[np.ndarray, Array]:
    """Angles, and the radiance between each two. Half of the rings lie on the disc."""
    edges = np.append(
        np.linspace(0, _DISC_MRAD, 401)[:-1], np.geomspace(_DISC_MRAD, _AUREOLE_MRAD, 401)
    )
    disc, aureole = np.split((edges[1:] + edges[:-1]) / 2, 2)
    kappa = 0.9 * jnp.log(13.5 * chi) * chi**-0.3
    gamma = 2.2 * jnp.log(0.52 * chi) * chi**0.43 - 0.1
    darkened = np.cos(0.326 * disc) / np.cos(0.308 * disc)
    return edges * MRAD, jnp.append(darkened, jnp.exp(kappa) * aureole**gamma)


def _powers(angles: np.ndarray, radiance: Numbers) -> Array:
    return jnp.asarray(radiance) * np.diff(np.sin(angles) ** 2)


def _sine_within(share: Array, angles: np.ndarray, radiance: Numbers) -> Array:
    within = jnp.append(0, jnp.cumsum(_powers(angles, radiance) + 1e-30))
    return jnp.sqrt(jnp.interp(share, within / within[-1], np.sin(angles) ** 2) + 1e-30)
