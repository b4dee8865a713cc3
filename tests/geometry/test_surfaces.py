"""Exact intersections against brute force."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from heliant.geometry.elements.element import Setting
from heliant.geometry.elements.fresnel_lens import FresnelLens
from heliant.geometry.surfaces.cone import cross_cone
from heliant.geometry.surfaces.profile import Profile
from heliant.geometry.surfaces.surface import MISS, Probe
from heliant.geometry.surfaces.sweeps import RevolvedSweep
from heliant.geometry.vector import Vector
from heliant.materials.optical import Constant


def toothed_face(**keys):
    """The teeth of a small, fast lens of index 1.5, with any other keys."""
    lens = FresnelLens(
        name="lens",
        type="fresnel_lens",
        material="clear",
        aperture={"shape": "circle", "diameter_mm": 20},
        z_mm=0,
        thickness_mm=1,
        focal_length_mm=15,
        pitch_mm=1,
        **keys,
    )
    setting = Setting({"material": Constant(type="constant", n=1.5)}, lens.structure())
    return lens.faces(setting)[1].surface


MOULDED = {"draft_deg": 5, "tip_radius_um": 60, "groove_radius_um": 40}


@pytest.mark.parametrize("keys", [{}, MOULDED, {"depth_mm": 0.4}])
@pytest.mark.parametrize("by_hierarchy", [False, True])
def test_a_ray_finds_the_crossing_that_marching_finds(keys, by_hierarchy):
    surface, random = toothed_face(**keys), np.random.default_rng(0)
    r, z = np.asarray(surface.rings).reshape(-1, 2).T
    if by_hierarchy:
        surface = Profile.of(
            RevolvedSweep(), jnp.asarray(r + 1j * z)[None], outline=surface.outline
        )
    origin = random.uniform([-7e-3, -7e-3, -1e-3], [7e-3, 7e-3, 0], (400, 3))
    direction = random.normal(size=(400, 3)) * [1, 1, 0.2]  # mostly grazing, and skew
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)

    def inside_and_within(distance):
        """Whether each ray is in the plastic at those distances, and within the aperture."""
        points = origin[:, None] + distance[..., None] * direction[:, None]
        radius = np.hypot(points[..., 0], points[..., 1])
        return points[..., 2] > np.interp(radius, r, z), radius < 0.01

    steps = np.linspace(0, 0.02, 20001)
    inside, within = inside_and_within(steps)
    crossed = (inside != inside[:, :1]) & within
    marched = np.where(crossed.any(axis=1), steps[crossed.argmax(axis=1)], MISS)

    def intersect(p, d, side):
        return surface.intersect(Probe(Vector(*p), Vector(*d), side, -1e-12, 0.0)).distance

    distances = np.asarray(
        jax.vmap(intersect)(origin, direction, np.where(inside[:, 0], -1.0, 1.0))
    )
    assert (marched < MISS).sum() > 150
    assert (distances <= marched).all()
    # Marching can step over the very tip of a tooth, so each hit is checked on its own.
    before, after = inside_and_within(distances[:, None] + [-1e-10, 1e-10])[0][distances < MISS].T
    assert (before != after).all()


def test_rounded_corners_lie_on_circles_of_their_radii():
    ring = np.asarray(toothed_face(**MOULDED).rings)[6]
    for corners, radius in (ring[1:4], 60e-6), (ring[4:7], 40e-6):
        a, b, c = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
        area = abs(np.linalg.det(corners[1:] - corners[0])) / 2
        assert a * b * c / (4 * area) == pytest.approx(radius)


@pytest.mark.parametrize("radial", [0.0, 1e-9, -1e-7])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("climb", [0.6, -0.6])
def test_a_level_cone_is_met_only_from_the_side_that_is_asked_for(radial, side, climb):
    """The plane z = 0 faces down, so a rising ray meets its front, after 0.3 mm / 0.6."""
    number = np.float32
    origin, direction = (1e-3, 2e-3, -5e-4 * climb), (0.8, 0.0, climb)
    probe = Probe(Vector(*map(number, origin)), Vector(*map(number, direction)), side, 0.0, 0.0)
    is_met, distance, _ = cross_cone(probe, number(2e-3), number(0), number(radial), number(-1))
    assert bool(is_met) == (side * climb > 0)
    assert distance == pytest.approx(5e-4, rel=1e-4)
