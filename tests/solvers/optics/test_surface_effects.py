"""Roughness, dirt, coatings, placement, and what is reported of the light that misses."""

import numpy as np
import pytest

import heliant
from scenes import BARE, PYRAMID, WINDOW, optics, square

COVER = "optics.elements.cover"


def dish(**keys):
    """The results of a small, perfect dish of 1 m focal length, with those keys changed."""
    mirror = {"name": "dish", "type": "parabolic_dish", "aperture": square(10), "reflectance": 1.0}
    case = optics(
        mirror | {"z_mm": -1000, "focal_length_mm": 1000} | keys, target=(100, 100), rays=2**20
    )
    case["optics"]["target"] |= {"facing": "down", "casts_shadow": False}
    return heliant.run(case)


def centroid_mm(record):
    centres = 500 * (record.x_edges[1:] + record.x_edges[:-1])
    return [np.average(centres, weights=record.irradiance.sum(axis=other)) for other in (1, 0)]


def test_slope_error_counts_twice_and_scatter_once():
    blur = dish(slope_error_mrad=2.0, scatter_mrad=3.0)["optics.rms_radius_mm"]
    assert blur == pytest.approx(np.sqrt(2) * np.hypot(2 * 2, 3), rel=3e-3)


def test_a_tilt_turns_the_beam_twice_as_far_and_a_shift_carries_it():
    results = dish(tilt_deg=[0.5, -0.25], shift_mm=[3, 4, 0], scatter_mrad=2.0)
    expected = np.add([3, 4], 1000 * np.tan(np.radians([1, -0.5])))
    np.testing.assert_allclose(centroid_mm(results.records["flux_maps"]), expected, atol=0.02)


def test_tilting_a_window_is_tilting_the_sun():
    tilted = heliant.run(
        WINDOW, {f"{COVER}.z_mm": 2000, f"{COVER}.tilt_deg": [50, 0], f"{COVER}.thickness_mm": 0.05}
    )
    slanting = heliant.run(WINDOW, {"sun.off_axis_deg": [50, 0], f"{COVER}.thickness_mm": 0.05})
    for key in "optics.losses.cover.reflection", "optics.sunlight_w":
        assert tilted[key] == pytest.approx(slanting[key], rel=2e-3)


def test_soiling_takes_its_share_into_a_separate_loss_channel():
    results = heliant.run(WINDOW, {f"{COVER}.soiling": 0.07})
    assert results["optics.losses.cover.soiling"] == pytest.approx(0.07, abs=1e-4)
    assert results["optics.efficiency"] == pytest.approx(0.93 * 0.96 / 1.04, abs=2e-4)


@pytest.mark.parametrize(("faces", "passed"), [(1, 0.96), (2, 1.0)])
def test_a_quarter_wave_coating_cancels_the_reflection(faces, passed):
    film = {"material": "film", "thickness_nm": 550 / 4 / 1.5**0.5}
    settings = {"materials.film": {"type": "constant", "n": 1.5**0.5}, f"{COVER}.coating": [film]}
    results = heliant.run(WINDOW, settings | {f"{COVER}.coated_faces": faces})
    assert results["optics.efficiency"] == pytest.approx(passed, abs=1e-4)


def test_a_metal_mirror_has_the_reflectance_of_its_constants():
    metal = {"type": "constant", "n": 1.0, "k": 6.0}
    mirror = {"name": "v", "type": "v_trough", "mirror": "metal", "length_mm": 10}
    case = optics(mirror | {"entry_width_mm": 20, "exit_width_mm": 10, "height_mm": 5 * np.sqrt(3)})
    index, cosine = 1 + 6j, 0.5
    inside = np.sqrt(1 - (1 - cosine**2) / index**2)
    s, p = (
        (cosine - index * inside) / (cosine + index * inside),
        (index * cosine - inside) / (index * cosine + inside),
    )
    results = heliant.run(case, {"materials.metal": metal})
    assert results["optics.efficiency"] == pytest.approx(
        0.5 + (abs(s) ** 2 + abs(p) ** 2) / 4, abs=5e-4
    )


def test_the_cells_reflectance_follows_the_angle():
    table = {"angles_deg": [0, 40, 90], "values": [0.02, 0.02, 1.0]}
    results = heliant.run(optics(off_axis_deg=[65, 0]), {"optics.target.reflectance": table})
    assert results["optics.losses.target_reflection"] == pytest.approx(0.51, abs=1e-3)


@pytest.mark.parametrize(("z_mm", "index"), [(0, 1.5), (1, 1.0)])
def test_the_cells_reflectance_depends_on_what_lies_on_it(z_mm, index):
    rod = {
        "name": "rod",
        "type": "light_rod",
        "material": "clear",
        "aperture": square(10),
        "height_mm": 5,
    }
    settings = {
        "materials.cell": {"type": "constant", "n": 3.5},
        "optics.target.reflectance.substrate": "cell",
    }
    cell, above = ((3.5 - index) / (3.5 + index)) ** 2, 0.08 / 1.04 if z_mm else 0.04
    absorbed = (1 - above) * (1 - cell) / (1 - above * cell)
    assert heliant.run(optics(rod | {"z_mm": z_mm}), settings)[
        "optics.efficiency"
    ] == pytest.approx(absorbed, abs=3e-4)


def test_a_beam_that_misses_is_mapped_beside_the_target():
    results = heliant.run(BARE, {"sun.off_axis_deg": [-4, 2]})
    spot = results["optics.spill.x_mm"], results["optics.spill.y_mm"]
    np.testing.assert_allclose(spot, -200 * np.tan(np.radians([-4, 2])), rtol=0.06)
    assert results["optics.spill.power_w"] == pytest.approx(
        results["power.out_w.optics.spillage"], rel=0.01
    )
    assert results["optics.spill.peak_w_m2"] > 3e5


def test_smr_is_one_in_bare_sunlight_and_shows_chromatic_aberration():
    bare = heliant.run(BARE, {"optics.elements": []})
    assert bare["optics.smr.top_to_middle"] == pytest.approx(1, abs=1e-9)
    focused = heliant.run(BARE)
    top, middle = (focused[f"optics.subcells.{name}.efficiency"] for name in ("top", "middle"))
    assert focused["optics.smr.top_to_middle"] == pytest.approx(top / middle)
    assert focused.records["flux_maps"].smr[0].std() > 0.2


def test_tracing_stops_at_the_requested_error():
    loose, tight = (heliant.run(PYRAMID, {"optics.standard_error": e}) for e in (5e-4, 1e-4))
    assert loose["optics.rays"] < tight["optics.rays"] < 1e6
    assert tight["optics.efficiency_error"] <= 1e-4
    same_rays = heliant.run(PYRAMID, {"optics.rays": tight["optics.rays"]})
    assert same_rays["optics.efficiency"] == tight["optics.efficiency"]
    assert "ran out" in heliant.run(PYRAMID, {"optics.standard_error": 1e-7}).warnings[0]


def test_the_cell_draws_current_from_the_sky_too():
    light = {"chain": ["optics", "cell"], "conditions.cell_temperature_c": 25, "cell.iv_points": 3}
    results = heliant.run("facade-cpc-module", light)
    dark = heliant.run("facade-cpc-module", light, ["conditions.diffuse_w_m2"])
    gain = {
        key: results[f"{key}.subcells.silicon.photocurrent_a"]
        / dark[f"{key}.subcells.silicon.photocurrent_a"]
        for key in ("optics", "cell")
    }
    assert gain["cell"] == pytest.approx(gain["optics"], rel=2e-3)
    assert 1.05 < gain["cell"] < 1.2
