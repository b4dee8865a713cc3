"""Secondaries, CPCs and mirrors against the theory that they come from."""

import numpy as np
import pytest

import heliant
from scenes import CASES, optics, public_data, square

pytestmark = pytest.mark.slow

TROUGH = {"type": "trough", "length_mm": 10}


def efficiency(*elements, degrees=0.0, target=(10, 10), **settings):
    """The optical efficiency with the sun that far towards +x. A setting's `__` is a dot."""
    named = [{"name": f"part{i}"} | element for i, element in enumerate(elements)]
    case = optics(*named, target=target, off_axis_deg=[degrees, 0])
    return heliant.run(case, {key.replace("__", "."): v for key, v in settings.items()})[
        "optics.efficiency"
    ]


def cpc(**keys):
    """The keys of a trough CPC of 20°, with perfect mirrors unless it is given a material."""
    finish = {} if "material" in keys else {"reflectance": 1.0}
    return (
        {"type": "cpc", "form": TROUGH, "exit_width_mm": 10, "acceptance_half_angle_deg": 20}
        | finish
        | keys
    )


def entry_loss(degrees):
    """Fresnel's reflectance for unpolarised light, from air into an index of 1.5."""
    outside = np.radians(degrees)
    inside = np.arcsin(np.sin(outside) / 1.5)
    s, p = (
        np.sin(outside - inside) / np.sin(outside + inside),
        np.tan(outside - inside) / np.tan(outside + inside),
    )
    return (s**2 + p**2) / 2


def test_a_dielectric_cpc_is_ideal_and_gains_its_index():
    solid = cpc(material="clear", acceptance_half_angle_deg=9)  # sin 9° is below n - 2 / n
    case = optics(solid | {"name": "it"})
    assert heliant.run(case)["optics.geometric_concentration"] == pytest.approx(
        1.5 / np.sin(np.radians(9))
    )
    assert efficiency(solid, degrees=8.8) == pytest.approx(1 - entry_loss(8.8), abs=1e-3)
    assert efficiency(solid, degrees=9.2) < 1e-3


@pytest.mark.parametrize("form", [TROUGH, {"type": "revolved"}, {"type": "crossed"}])
def test_a_perfect_funnel_fills_its_exit_with_the_skys_radiance(form):
    # By reciprocity, the share of the sky that gets in is one over the concentration.
    case = optics(cpc(form=form, height_mm=20, name="it"))
    results = heliant.run(case, {"conditions.diffuse_w_m2": 100, "optics.rays": 2**20})
    exit_share = np.pi / 4 if form["type"] == "revolved" else 1
    gain = results["optics.sky_efficiency"] * results["optics.geometric_concentration"]
    assert gain == pytest.approx(exit_share, abs=3e-3)
    assert results["power.in_w.sky_light"] == pytest.approx(results["optics.sunlight_w"] / 10)
    assert abs(results["power.remainder"]) < 1e-9


def test_a_leaning_cpc_takes_all_the_light_between_its_edge_rays():
    leaning = cpc(lean_deg=10, height_mm=15)
    for degrees in -9.5, 10, 29.5:
        assert efficiency(leaning, degrees=degrees) > 0.998
    for degrees in -11, 31:
        assert efficiency(leaning, degrees=degrees) <= 0.998


def test_two_cpcs_in_series_keep_the_acceptance_of_the_first():
    # The second takes the whole half-plane into a dielectric. Its walls are mirrors by TIR only
    # for an index of two or more.
    second = cpc(material="clear", acceptance_half_angle_deg=85)
    n = 2.5
    sine = np.sin(np.radians(85)) / n
    entry, height = 10 / sine, 5 * (1 + sine) * np.sqrt(1 - sine**2) / sine**2
    first = cpc(exit_width_mm=entry, z_mm=height)
    inside, outside = (efficiency(first, second, degrees=a, materials__clear__n=n) for a in (5, 21))
    assert inside > 0.6
    assert outside < 1e-3


def test_a_lining_widens_a_cpcs_acceptance():
    lined = cpc(type="lens_walled_cpc", material="clear", reflectance=1.0)
    assert efficiency(cpc(), degrees=25) < 1e-3 < 0.2 < efficiency(lined, degrees=25)


def test_a_trumpet_takes_every_ray_that_aims_between_its_foci():
    a, entry, height = 5.0, 30.0, 40.0
    focus = np.hypot(a, height / np.sqrt((entry / 2 / a) ** 2 - 1))
    trumpet = {"type": "trumpet", "form": TROUGH, "reflectance": 1.0}
    trumpet |= {"exit_width_mm": 2 * a, "entry_width_mm": entry, "height_mm": height}
    shift = height * np.tan(np.radians(20))
    aimed = (min(entry / 2 - shift, focus) - max(-entry / 2 - shift, -focus)) / entry
    assert efficiency(trumpet, degrees=20) == pytest.approx(aimed, abs=1e-3)


def test_a_v_trough_of_sixty_degrees_doubles_the_light():
    walls = {
        "entry_width_mm": 20,
        "exit_width_mm": 10,
        "height_mm": 5 * np.sqrt(3),
        "length_mm": 10,
    }
    assert efficiency({"type": "v_trough", "reflectance": 0.8} | walls) == pytest.approx(
        0.9, abs=5e-4
    )


def test_an_elliptical_dome_and_a_cartesian_oval_focus_to_a_point():
    # The ellipse of eccentricity 1 / n, cut at its equator, has its far focus a / n below that.
    a = 10
    dome = {"type": "dome", "material": "clear", "height_mm": a, "stem_mm": a / 1.5}
    dome |= {"conic_constant": -1 / 1.5**2, "diameter_mm": 2 * a * np.sqrt(1 - 1 / 1.5**2)}
    oval = {
        "type": "aspheric_lens",
        "material": "clear",
        "height_mm": a + a / 1.5,
        "object_distance_mm": 1e7,
    }
    radius = np.sqrt((np.arange(10_000) + 0.5) / 10_000)  # over the widest, in rings of equal area
    incidence = np.degrees(np.arctan(radius / np.sqrt((1 - radius**2) * (1 - 1 / 1.5**2))))
    for lens in dome, oval:
        assert efficiency(lens, target=(0.01, 0.01)) == pytest.approx(
            1 - entry_loss(incidence).mean(), abs=1e-3
        )


def test_a_ball_has_the_textbook_back_focus():
    stop = {
        "type": "window",
        "material": "void",
        "aperture": square(0.4),
        "z_mm": 20,
        "thickness_mm": 1,
    }
    ball = {
        "type": "ball",
        "material": "clear",
        "diameter_mm": 10,
        "z_mm": 10 * 1.5 / (4 * 0.5) - 5,
    }
    void = {"type": "constant", "n": 1.0}
    assert efficiency(stop, ball, target=(0.002, 0.002), materials__void=void) == pytest.approx(
        0.96**2, abs=3e-4
    )


def test_an_encapsulant_takes_the_place_of_the_air_gap():
    rod = {"type": "light_rod", "material": "clear", "aperture": square(10), "height_mm": 5}
    glued = rod | {"encapsulant": {"material": "glue", "thickness_mm": 0.1}}
    bond = (0.1 / 2.9) ** 2
    assert efficiency(glued, materials__glue={"type": "constant", "n": 1.4}) == pytest.approx(
        0.96 * (1 - bond), abs=2e-4
    )
    assert efficiency(rod | {"z_mm": 0.1}) == pytest.approx(0.96 / 1.04, abs=2e-4)


BELOW = {
    "reflectance": 1.0,
    "z_mm": -200,
    "focal_length_mm": 200,
    "width_mm": 120,
    "length_mm": 120,
}
CLEAR_BACK = {"optics__target__facing": "down", "optics__target__casts_shadow": False}


def test_an_off_axis_trough_focuses_with_no_shadow():
    trough = BELOW | {"type": "parabolic_trough", "offset_mm": 70}
    assert efficiency(trough, target=(0.01, 120), optics__target__facing="down") == pytest.approx(
        1, abs=1e-4
    )


def test_each_facet_of_a_dish_aims_at_the_focus():
    dish = BELOW | {"type": "faceted_dish", "facets": [6, 6], "gap_mm": 1}
    covered = (19 / 20) ** 2
    assert efficiency(dish, target=(23, 23), **CLEAR_BACK) == pytest.approx(covered, abs=1e-3)
    assert efficiency(dish | {"focusing": True}, target=(0.1, 0.1), **CLEAR_BACK) == pytest.approx(
        covered, abs=1e-3
    )


def test_fresnel_strips_catch_their_cosine_of_a_slanting_sun():
    strips = BELOW | {"type": "linear_fresnel_reflector", "strips": 6, "strip_width_mm": 10}
    strips |= {"aim_deg": 25, "focusing": True}
    incidence = (np.radians(25) + np.arctan(np.arange(-50, 51, 20) / 200)) / 2
    caught = 10 * np.cos(incidence).sum() / (120 * np.cos(np.radians(25)))
    assert efficiency(strips, degrees=25, target=(0.3, 120), **CLEAR_BACK) == pytest.approx(
        caught, abs=1e-3
    )


@pytest.mark.parametrize("secondary_z_mm", [80, 120])
def test_both_a_cassegrain_and_a_gregorian_focus_to_a_point(secondary_z_mm):
    settings = {
        "sun.shape": {"type": "point"},
        "optics.target": {"width_mm": 0.01, "length_mm": 0.01},
    }
    settings |= {"optics.elements.telescope.secondary_z_mm": secondary_z_mm}
    results = heliant.run(CASES / "cassegrain.toml", settings)
    assert results["optics.efficiency"] == pytest.approx(0.95**2 * (1 - 0.24**2), abs=5e-4)


def test_the_far_mirrors_map_is_that_of_solstice():
    file = public_data("wang2020") / "solstice_A_3.1.csv"
    maps = heliant.run(
        CASES / "far-mirror.toml", {"optics.map_bins": [100, 100], "optics.rays": 2**26}
    ).records["flux_maps"]
    theirs = 1e3 * np.loadtxt(file, delimiter=",", skiprows=1)[:, 2].reshape(100, 100).T
    # The scene is symmetric, so the reference's own noise shows against its mirror image.
    noise2 = ((theirs - theirs[::-1]) ** 2).mean() / 2 + (maps.irradiance_error**2).mean()
    assert ((maps.irradiance - theirs) ** 2).mean() / noise2 < 1.15
    assert maps.irradiance.mean() == pytest.approx(theirs.mean(), rel=5e-4)
