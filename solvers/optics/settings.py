"""The `[optics]` of a case.

The trace is spectral and non-sequential, and draws its rays from scrambled Sobol points. The
defaults are our own choices, which trade noise against time.
"""

from typing import Annotated, Literal

from pydantic import Field

from heliant.core.config import Config, Count, Integer, NamedList, Structural
from heliant.geometry.elements.element import Element
from heliant.solvers.optics.ray_kernel import Backend
from heliant.solvers.optics.target import Target

_Bins = Annotated[Count, Field(le=512)]
_DEFAULT_RAYS = 1_000_000
_DEFAULT_RAY_LIMIT = 2**28  # for a trace that stops at a standard error


class Optics(Config):
    """The optical elements, their target, and the settings of the Monte Carlo ray trace."""

    rays: Annotated[Count, Field(le=2_000_000_000)] | None = None
    """The number of rays, rounded up to a multiple of 16,384. The default is one million. With
    `standard_error` it is an upper limit, which is 2²⁸ by default."""
    gradient_rays: Annotated[Count, Field(le=10**11)] | None = None
    """The number of rays that all the keys of a gradient share. The default is three times as many
    as the trace has. It is not a limit: each trace of a key is rounded to a power of two, of at
    least 32,768 rays, and pilot traces are extra.
    """
    standard_error: Structural | None = None
    """The standard error of the optical efficiency at which the trace stops, such as 0.0002."""
    seed: Annotated[Integer, Field(ge=0, lt=2**32)] = 0
    """The seed of the random numbers. One seed gives the same result on any number of cores."""
    max_bounces: Annotated[Count, Field(le=10_000)] = 100
    """The number of faces and periodic walls that a ray may meet before it is counted as lost."""
    map_bins: tuple[_Bins, _Bins] = (48, 48)
    """The number of bins in the target's flux maps, along x and y. Finer bins are noisier."""
    spill_width_mm: Structural | None = None
    """The width of the map of the light that misses the target, in mm. By default, it is six times
    the target's radius, and grows as the sun or the first element leaves the axis.
    """
    boundary: Literal["open", "periodic", "periodic_x", "periodic_y"] = "open"
    """Whether the unit stands alone, or has identical neighbours along x, y or both. The unit that
    repeats is the first element's aperture."""
    backend: Backend = "kernel"
    """How the rays are run: "kernel" is Heliant's own compiler, and "xla" is plain JAX, which is
    slower. The first falls back to the second, with a note, wherever it does not work."""
    target: Target = Target()
    """The surface at z = 0 on which the light is counted."""
    elements: Annotated[NamedList[Element], Field(max_length=32)] = ()
    """The lenses, mirrors and windows. The beam fills the aperture of the first."""

    def max_rays(self) -> int:
        """The number of rays to trace, unless `standard_error` is reached sooner."""
        return self.rays or (_DEFAULT_RAYS if self.standard_error is None else _DEFAULT_RAY_LIMIT)
