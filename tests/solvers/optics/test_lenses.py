"""Fresnel lenses against geometric estimates."""

import numpy as np
import pytest

import heliant
from scenes import optics, square

INDEX, FOCUS = 1.5, 100.0
ROUND = {"shape": "circle", "diameter_mm": 80}


def traced(kind="fresnel_lens", target=(4, 4), settings=None, **keys):
    """The results for a round lens of 80 mm, with its focus on the target."""
    lens = {"name": "lens", "type": kind, "material": "clear", "aperture": ROUND, "pitch_mm": 0.5}
    lens |= {"z_mm": FOCUS, "focal_length_mm": FOCUS, "thickness_mm": 1} | keys
    return heliant.run(optics(lens, target=target, rays=2**20), settings)


def rings():
    """Each ring's share of the aperture, its facet's angle, and the share that both faces pass."""
    radius = 0.5 * (np.arange(80) + 0.5)
    deflection = np.arctan(radius / FOCUS)
    facet = np.arctan(np.sin(deflection) / (INDEX - np.cos(deflection)))
    s, p = (
        np.sin(deflection) / np.sin(2 * facet + deflection),
        np.tan(deflection) / np.tan(2 * facet + deflection),
    )
    return radius / radius.sum(), facet, 0.96 * (1 - (s**2 + p**2) / 2)


def test_sharp_undrafted_teeth_lose_nothing():
    share, _, passed = rings()
    results = traced()
    assert results["optics.losses.lens.risers"] < 1e-5
    assert results["optics.efficiency"] == pytest.approx(share @ passed, abs=4e-4)


@pytest.mark.parametrize(
    ("draft", "tip", "groove"), [(4, 0, 0), (0, 20, 0), (0, 0, 20), (2, 10, 10)]
)
def test_draft_and_rounding_lose_the_width_that_they_take(draft, tip, groove):
    share, facet, passed = rings()
    lean = np.tan(np.radians(draft))
    depth = 0.5 * np.tan(facet) / (1 + np.tan(facet) * lean)
    # An arc runs back along the facet from its corner, but no farther than the riser allows.
    room = depth * (0.45 if tip and groove else 0.9)
    corner = np.pi / 2 - facet + np.radians(draft)
    setback = sum(np.minimum(r * 1e-3 / np.tan(corner / 2), room) for r in (tip, groove))
    lost = (share * passed) @ ((depth * lean + setback * np.cos(facet)) / 0.5)
    results = traced(draft_deg=draft, tip_radius_um=tip, groove_radius_um=groove)
    assert share @ passed - results["optics.efficiency"] == pytest.approx(lost, rel=0.03)


def test_constant_depth_narrows_the_outer_rings_and_keeps_the_focus():
    results = traced(depth_mm=0.1, pitch_mm=1.0, target=(1.1, 1.1))
    teeth = results.records["outlines"].segments.reshape(-1, 2)
    teeth = teeth[(teeth[:, 1] > 0.09) & (teeth[:, 1] < 0.09999) & (np.abs(teeth[:, 0]) > 0.01)]
    assert teeth[:, 1].min() == pytest.approx(0.1 - 1e-4, abs=2e-7)
    share, _, passed = rings()
    assert results["optics.efficiency"] == pytest.approx(share @ passed, abs=1e-3)


def test_shuffled_facets_light_an_even_disc():
    results = traced(pitch_mm=0.1, spread_mm=6, target=(8, 8))
    assert results["optics.rms_radius_mm"] == pytest.approx(3 / np.sqrt(2), rel=0.01)


def test_a_linear_lens_makes_a_line():
    strip = {"shape": "rectangle", "width_mm": 60, "length_mm": 30}
    results = traced(linear=True, aperture=strip, target=(0.6, 30))
    along = results.records["flux_maps"].irradiance.mean(axis=0)
    assert results["optics.efficiency"] == pytest.approx(0.92, abs=0.003)
    assert along.std() / along.mean() < 0.01


@pytest.mark.parametrize("linear", [False, True])
def test_a_dome_focuses_a_beam_too_fast_for_a_flat_lens(linear):
    fast = {
        "aperture": square(130 if linear else 92),
        "z_mm": 70,
        "focal_length_mm": 70,
        "linear": linear,
    }
    target = (0.8, 130 if linear else 0.8)
    # Flat facets do not undo the dome's own focusing, so the steepest blur over ten pitches.
    results = traced("domed_fresnel_lens", target, dome_radius_mm=75, pitch_mm=0.05, **fast)
    assert results["optics.losses.spillage"] + results["optics.losses.lens.risers"] < 2e-3
    assert results["optics.efficiency"] > 0.85
    with pytest.raises(heliant.CaseError, match="focal_length_mm"):
        traced(**fast | {"focal_length_mm": 55})


def test_a_doublet_brings_its_two_wavelengths_to_one_focus():
    def blur(kind, nm, **keys):
        light = {"sun.spectrum.wavelength_nm": nm}
        shape = {"z_mm": 300, "focal_length_mm": 300, "pitch_mm": 0.1, "material": "pmma"}
        return traced(kind, (3, 3), light, **shape, **keys)["optics.rms_radius_mm"]

    for nm in 450, 850:
        assert blur("fresnel_doublet", nm, front_thickness_mm=1) < 0.06
        assert blur("fresnel_lens", nm) > 0.35


def test_heat_moves_the_focus_of_a_solid_lens_as_the_index_and_the_expansion_say():
    dn_dt, expansion, warming = -3.6e-4, 1e-4, 30
    lens = {"material": "hot", "temperature_c": 20 + warming, "pitch_mm": 0.02}
    lens |= {"aperture": {"shape": "circle", "diameter_mm": 10}}
    hot = {"type": "constant", "n": 1.4, "dn_dt_per_k": dn_dt, "expansion_per_k": expansion}
    # It keeps its slopes, but at larger radii.
    stretch = 1 + expansion * warming
    focus = FOCUS * 0.4 / (0.4 + dn_dt * warming) * stretch
    results = traced(target=(0.4, 0.4), settings={"materials.hot": hot}, **lens)
    assert results["optics.rms_radius_mm"] == pytest.approx(
        5 * (1 - FOCUS / focus) / np.sqrt(2), rel=0.015
    )


def test_a_temperature_that_changes_no_index_is_pointed_out():
    assert "dn_dt_per_k" in traced(temperature_c=50).warnings[0]


def test_a_doublet_is_refused_if_its_exit_cannot_turn_the_light_far_enough():
    """PMMA turns a ray by at most acos(1 / 1.486) = 47.7°, and the bond turns it 2.7° outwards."""

    def check(rim_deg):
        focus = 100 / np.tan(np.radians(rim_deg))
        lens = {"name": "lens", "type": "fresnel_doublet", "z_mm": focus, "focal_length_mm": focus}
        lens |= {"pitch_mm": 0.5, "thickness_mm": 2, "front_thickness_mm": 2}
        return heliant.check(optics(lens | {"aperture": ROUND | {"diameter_mm": 200}}))

    check(44)
    with pytest.raises(heliant.CaseError, match="focal_length_mm: is too short"):
        check(46.5)
