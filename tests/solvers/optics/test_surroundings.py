"""A unit among its neighbours, turned about its axis, and between the sky and the ground."""

import numpy as np
import pytest

import heliant
from scenes import optics, square

TROUGH = {
    "name": "cpc",
    "type": "cpc",
    "form": {"type": "trough", "length_mm": 20},
    "reflectance": 1.0,
    "exit_width_mm": 10,
    "acceptance_half_angle_deg": 30,
}
CROSSED = {"name": "cpc", "type": "cpc", "form": {"type": "crossed"}, "material": "clear"}
CROSSED |= {"exit_width_mm": 10, "acceptance_half_angle_deg": 48.3, "height_mm": 16.1}


def run(case, **conditions):
    return heliant.run(case | {"conditions": case["conditions"] | conditions})


def periodic(case):
    return case | {"optics": case["optics"] | {"boundary": "periodic"}}


def slab_transmittance(degrees, n=1.5):
    """The transmittance (1 − R) / (1 + R) of a clear slab, with all its inner reflections."""
    cos_in = np.cos(np.radians(degrees))
    cos_out = np.sqrt(1 - (1 - cos_in**2) / n**2)
    s, p = (
        (cos_in - n * cos_out) / (cos_in + n * cos_out),
        (n * cos_in - cos_out) / (n * cos_in + cos_out),
    )
    reflectance = (s**2 + p**2) / 2
    return (1 - reflectance) / (1 + reflectance)


@pytest.mark.parametrize("off_axis", [(60.0, 0.0), (-45.0, 45.0)])
def test_a_periodic_slab_thicker_than_its_unit_is_an_endless_one(off_axis):
    slab = {"name": "slab", "type": "window", "material": "clear", "aperture": square(10)}
    case = optics(slab | {"z_mm": 25, "thickness_mm": 30}, off_axis_deg=off_axis)
    results = run(periodic(case))
    incidence = np.degrees(np.arctan(np.hypot(*np.tan(np.radians(off_axis)))))
    assert results["optics.efficiency"] == pytest.approx(slab_transmittance(incidence), abs=1e-3)
    assert results["optics.losses.spillage"] + results["optics.losses.leaked"] < 1e-4


def test_neighbours_return_the_light_that_walks_out_under_a_cover():
    bare = run(optics(CROSSED, off_axis_deg=(25.0, 0.0)))
    width = 10 * bare["optics.width_concentration"]
    cover = {"name": "cover", "type": "window", "material": "clear", "aperture": square(width)}
    covered = optics(cover | {"z_mm": 21.1, "thickness_mm": 3}, CROSSED, off_axis_deg=(25.0, 0.0))
    expected = bare["optics.efficiency"] * slab_transmittance(25)
    assert run(covered)["optics.efficiency"] < 0.9 * expected
    # Light that the moulding reflects comes back from the cover, which adds up to 0.5 %.
    assert run(periodic(covered))["optics.efficiency"] == pytest.approx(1.003 * expected, rel=5e-3)


def test_a_mirror_in_the_units_wall_stays_a_mirror():
    tube = {"name": "tube", "type": "light_rod", "aperture": square(10), "height_mm": 20}
    case = optics(tube | {"reflectance": 0.5}, off_axis_deg=(45.0, 0.0))
    assert run(periodic(case))["optics.efficiency"] == pytest.approx(0.5**2, abs=2e-3)


@pytest.mark.parametrize(
    ("spin", "off_axis", "passes"),
    [(90, (50.0, 25.0), 1), (90, (0.0, 35.0), 0), (45, (35.0, -35.0), 1), (45, (25.0, 25.0), 0)],
)
def test_a_spun_trough_accepts_the_sun_across_its_own_axis(spin, off_axis, passes):
    case = optics(TROUGH | {"spin_deg": spin}, target=(40, 40), rays=30_000, off_axis_deg=off_axis)
    assert run(case)["optics.efficiency"] == pytest.approx(passes, abs=0.01)


def test_a_shadow_keeps_its_side_when_the_aperture_is_spun():
    pane = {"name": "pane", "type": "window", "material": "clear", "aperture": square(10)}
    pane |= {"z_mm": 1, "thickness_mm": 1, "spin_deg": 90}
    results = run(optics(pane, shadow={"depth": 0.5, "from_deg": 0}))
    across = results.records["flux_maps"].irradiance.mean(axis=1)
    assert across[24:].max() < 1 < 800 < across[:24].min()


def test_a_trough_takes_ground_light_only_from_within_its_acceptance():
    """On a level trough whose axis is horizontal, the sine of the projected angle is even."""
    case = optics(TROUGH, target=(10, 20))

    def efficiency(tilt, share, uphill=0):
        light = {"diffuse_w_m2": 100, "ground_share": share, "tilt_deg": tilt, "uphill_deg": uphill}
        return run(case, **light)["optics.sky_efficiency"]

    # Tilted by β, the horizon lies at a projected angle of 90° − β.
    assert efficiency(50, 1.0) == pytest.approx(0, abs=2e-3)
    assert efficiency(50, 0.0) == pytest.approx(1 / (1 + np.cos(np.radians(50))), abs=3e-3)
    horizon = np.sin(np.radians(15))
    assert efficiency(75, 1.0) == pytest.approx((0.5 - horizon) / (1 - horizon), abs=3e-3)
    assert efficiency(90, 1.0, uphill=90) == pytest.approx(0.5, abs=3e-3)


def test_a_trough_that_repeats_along_its_length_has_no_end_loss():
    endless = {"chain": ["optics"], "optics.rays": 2**16, "optics.boundary": "periodic_y"}
    on_axis, oblique = (
        heliant.run("hsun", endless | {"sun.off_axis_deg": [0, angle]}) for angle in (0, 15)
    )
    assert oblique["optics.efficiency"] == pytest.approx(on_axis["optics.efficiency"], rel=0.02)
    assert on_axis["optics.efficiency"] > 0.8
    assert not oblique.warnings
