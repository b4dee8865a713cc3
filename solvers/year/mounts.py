"""How a module is turned. Vectors are east, north and up. The module's y runs up its slope."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from heliant.core.config import Count, Fixed, Plugin

_UP = np.array([0.0, 0.0, 1.0])
_WINDIEST = 15.0  # m/s, beyond which the pointing error stops growing
STEEPEST_DEG = 86.0  # off the axis, beyond which nothing is traced
_Tilt = Annotated[Fixed, Field(ge=0, le=90)]
_Azimuth = Annotated[Fixed, Field(ge=0, le=360)]  # clockwise from north


class Mount(Plugin):
    kind = "mounts"
    type: str
    angle_steps: Annotated[Count, Field(ge=3, le=90)] = 16  # first traced, where the sun roams
    # Turns the whole module about its normal, from the mount's x towards its y.
    spin_deg: Annotated[Fixed, Field(ge=-360, le=360)] = 0.0
    # Of the module above the ground, at which the wind cools it.
    height_m: Annotated[Fixed, Field(ge=0.2, le=300)] = 3.0

    @abstractmethod
    def axes(self, sun: np.ndarray, latitude: float) -> np.ndarray:
        """The module's x, y and z before its spin, as [step, axis, vector]."""

    @abstractmethod
    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        """The degrees off the axis to trace first, along the mount's x and y, from 0 up."""

    def error(self, wind: np.ndarray) -> np.ndarray:
        """Added to the angle along x."""
        return 0 * wind

    def _roaming(self) -> np.ndarray:
        return np.linspace(0, STEEPEST_DEG, self.angle_steps)


class Tracker(Mount):
    pointing_error_deg: Annotated[Fixed, Field(ge=0, le=20)] = 0.0
    error_deg_per_m_s: Annotated[Fixed, Field(ge=0, le=1)] = 0.0  # that the wind adds

    def error(self, wind: np.ndarray) -> np.ndarray:
        return self.pointing_error_deg + self.error_deg_per_m_s * np.minimum(wind, _WINDIEST)

    def _errors(self) -> np.ndarray:
        return np.unique(np.append(0, self.error(_WINDIEST * np.array([0, 0.15, 0.35, 0.6, 1]))))


class TwoAxis(Tracker):
    def axes(self, sun: np.ndarray, latitude: float) -> np.ndarray:
        return _level(sun)

    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        return self._errors(), np.zeros(1)


class OneAxis(Tracker):
    """It turns about the module's y, as far as it needs to."""

    tilt_deg: _Tilt = 0.0
    azimuth_deg: _Azimuth | None = None  # of the axis's low end; else towards the equator

    def axes(self, sun: np.ndarray, latitude: float) -> np.ndarray:
        y = np.broadcast_to(
            _level(_facing(self.tilt_deg, self.azimuth_deg, latitude))[1], sun.shape
        )
        x = _unit(np.cross(y, sun))
        return np.stack([x, y, np.cross(x, y)], axis=1)

    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        return self._errors(), self._roaming()


class FixedMount(Mount):
    tilt_deg: _Tilt | None = None  # else the latitude
    azimuth_deg: _Azimuth | None = None  # else towards the equator

    def axes(self, sun: np.ndarray, latitude: float) -> np.ndarray:
        tilt = abs(latitude) if self.tilt_deg is None else self.tilt_deg
        return np.broadcast_to(_level(_facing(tilt, self.azimuth_deg, latitude)), (len(sun), 3, 3))

    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        return self._roaming(), self._roaming()


def direction(zenith_deg: np.ndarray | float, azimuth_deg: np.ndarray | float) -> np.ndarray:
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    level = np.sin(zenith)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)], axis=-1)


def _facing(tilt: float, azimuth: float | None, latitude: float) -> np.ndarray:
    # A hair of tilt lets a level module keep its bearing.
    return direction(tilt + 1e-7, 180 * (latitude >= 0) if azimuth is None else azimuth)


def _level(normal: np.ndarray) -> np.ndarray:
    x = _unit(np.cross(_UP, normal))
    return np.stack([x, np.cross(normal, x), normal], axis=-2)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
