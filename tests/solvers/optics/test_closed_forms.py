"""The tracer against closed forms: Fresnel's equations, Beer's law and paraxial imaging."""

import jax
import numpy as np
import pytest

import heliant
from scenes import WINDOW, optics, square


def fresnel(angle, index):
    """The unpolarised reflectance from air, and the angle of refraction. Angles are in radians."""
    inside = np.arcsin(np.sin(angle) / index)
    s = np.sin(angle - inside) / np.sin(angle + inside)
    p = np.tan(angle - inside) / np.tan(angle + inside)
    return (s**2 + p**2) / 2, inside


def window(name="cover", **keys):
    plate = {"material": "clear", "aperture": square(1000), "z_mm": 1.0, "thickness_mm": 0.01}
    return {"name": name, "type": "window"} | plate | keys


@pytest.mark.parametrize("degrees", [20, 60, 80])
def test_an_absorbing_slab_sums_all_its_reflections(degrees):
    settings = {
        "sun.off_axis_deg": [degrees, 0],
        "materials.clear.k": 2e-4,
        "optics.elements.cover.thickness_mm": 0.05,
    }
    results = heliant.run(WINDOW, settings)
    r, inside = fresnel(np.radians(degrees), 1.5)
    t = np.exp(-4 * np.pi * 2e-4 / 550e-9 * 0.05e-3 / np.cos(inside))
    passed = (1 - r) ** 2 * t / (1 - (r * t) ** 2)
    assert results["optics.efficiency"] == pytest.approx(passed, abs=2e-4)
    assert results["optics.losses.cover.reflection"] == pytest.approx(
        r * (1 + t * passed), abs=2e-4
    )
    assert results["optics.sunlight_w"] == pytest.approx(1000 * np.cos(np.radians(degrees)))


@pytest.mark.parametrize(
    ("z_mm", "surfaces"), [((1.0, 0.5), 4), ((0.51, 0.5), 2), ((0.01, 0.0), 1)]
)
def test_only_faces_with_air_between_them_reflect(z_mm, surfaces):
    pile = window("upper", z_mm=z_mm[0]), window("lower", z_mm=z_mm[1])
    results = heliant.run(optics(*pile, target=(2000, 2000)))
    assert results["optics.efficiency"] == pytest.approx(
        0.96 / (1 + (surfaces - 1) * 0.04), abs=2e-4
    )


def rod(**keys):
    size = {"height_mm": 100, "entry_width_mm": 10, "exit_width_mm": 10}
    return {"name": "rod", "type": "pyramid"} | size | keys


def test_a_light_rod_holds_its_rays_by_total_reflection():
    results = heliant.run(optics(rod(material="clear"), off_axis_deg=[50, 0]))
    assert results["optics.efficiency"] == pytest.approx(
        1 - fresnel(np.radians(50), 1.5)[0], abs=2e-4
    )


def test_a_mirrored_tube_loses_its_share_at_each_bounce():
    slope = 0.25  # 2.5 widths: half of the rays bounce twice, and half thrice
    results = heliant.run(
        optics(rod(reflectance=0.9), off_axis_deg=[np.degrees(np.arctan(slope)), 0])
    )
    assert results["optics.efficiency"] == pytest.approx((0.9**2 + 0.9**3) / 2, abs=1e-3)
    assert results["optics.losses.rod.absorption"] == pytest.approx(
        1 - results["optics.efficiency"], abs=1e-4
    )


def test_a_blunt_funnel_sends_the_light_on_its_walls_back():
    results = heliant.run(optics(rod(reflectance=1.0, entry_width_mm=20, height_mm=2)))
    assert results["optics.efficiency"] == pytest.approx(1 / 4, abs=1e-3)
    assert results["optics.losses.rejected"] == pytest.approx(3 / 4, abs=1e-3)


def test_rays_at_the_bounce_limit_have_a_bin_and_a_warning():
    results = heliant.run(
        optics(rod(reflectance=1.0), off_axis_deg=[45, 0]), {"optics.max_bounces": 5}
    )
    assert results["optics.losses.bounce_limit"] == pytest.approx(1, abs=1e-4)
    assert "optics.max_bounces" in results.warnings[0]


def lens(**keys):
    shape = {"aperture": {"shape": "circle", "diameter_mm": 40}, "thickness_mm": 1, "pitch_mm": 0.1}
    place = {"z_mm": 400, "focal_length_mm": 400, "material": "clear"}
    return {"name": "lens", "type": "fresnel_lens"} | shape | place | keys


def test_a_slow_lens_images_the_suns_disc():
    results = heliant.run(optics(lens(), target=(5, 5), shape={"type": "pillbox"}))
    assert results["optics.rms_radius_mm"] == pytest.approx(400 * 4.65e-3 / np.sqrt(2), rel=5e-3)


def test_the_spot_moves_away_from_the_sun():
    maps = heliant.run(optics(lens(), off_axis_deg=[0.3, -0.15])).records["flux_maps"]
    centres = 1e3 * (maps.x_edges[1:] + maps.x_edges[:-1]) / 2
    spot = [np.average(centres, weights=maps.irradiance.sum(axis=other)) for other in (1, 0)]
    np.testing.assert_allclose(spot, -400 * np.tan(np.radians([0.3, -0.15])), atol=0.08)


def test_silicone_on_glass_reflects_at_three_faces():
    case = optics(lens(substrate={"material": "glass", "thickness_mm": 3}), target=(100, 100))
    case["materials"] = {
        "clear": {"type": "constant", "n": 1.4},
        "glass": {"type": "constant", "n": 1.6},
    }
    faces = [((a - b) / (a + b)) ** 2 for a, b in ((1, 1.6), (1.6, 1.4), (1.4, 1))]
    assert heliant.run(case)["optics.efficiency"] == pytest.approx(
        np.prod(1 - np.array(faces)), abs=2e-3
    )


def test_optical_constants_are_traced_values_with_derivatives():
    model = heliant.check(WINDOW, {"materials.clear.k": 1e-5})

    def traced(n, k):
        return model.evaluate({"materials.clear.n": n, "materials.clear.k": k})["optics.efficiency"]

    def exact(n, k):
        r, t = ((n - 1) / (n + 1)) ** 2, jax.numpy.exp(-4 * np.pi * k / 550e-9 * 0.5e-3)
        return (1 - r) ** 2 * t / (1 - (r * t) ** 2)

    ours, theirs = (np.array(jax.grad(f, (0, 1))(1.5, 1e-5)) for f in (traced, exact))
    np.testing.assert_allclose(ours, theirs, rtol=5e-3)
