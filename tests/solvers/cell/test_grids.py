"""Grids against the same pattern drawn pixel by pixel, and meshes against finer ones."""

import numpy as np
import pytest
from PIL import Image

import heliant
from scenes import NETWORK

pytestmark = pytest.mark.slow

METAL = {"finger_height_um": 4.0, "resistivity_ohm_cm": 2.4e-6, "contact_resistivity_ohm_cm2": 1e-5}
FINGERS = METAL | {"fingers": 40, "finger_width_um": 10.0}
ON_FINGER = np.abs(np.arange(1000) % 25 - 12.5) < 1  # two pixels of 5 µm in each pitch


def run(**settings):
    quick = {"cell.iv_points": 3, "cell.estimate_error": False}
    return heliant.run(NETWORK, quick | {k.replace("__", "."): v for k, v in settings.items()})


def mask(folder, metal, **keys):
    """The `[cell.grid]` table for an image of `metal`, which is [x, y]."""
    Image.fromarray(~metal.T[::-1]).save(file := folder / "grid.png")
    return METAL | {"type": "mask", "file": str(file)} | keys


def assert_alike(first, second, power):
    assert first["cell.subcells.top.photocurrent_a"] == pytest.approx(
        second["cell.subcells.top.photocurrent_a"], rel=2e-3
    )
    assert first["cell.pmp_w"] == pytest.approx(second["cell.pmp_w"], rel=power)
    assert first["cell.ohmic_w.fingers"] == pytest.approx(second["cell.ohmic_w.fingers"], rel=0.06)


def test_a_mask_of_a_comb_is_that_comb(tmp_path):
    drawn = run(
        cell__grid=mask(tmp_path, np.outer(ON_FINGER, np.ones(1000, bool))), cell__mesh=[60, 20]
    )
    assert_alike(drawn, run(cell__grid=FINGERS | {"type": "comb"}), 2e-3)


def test_a_mask_of_an_inverted_square_is_that_grid(tmp_path):
    x, y = np.abs(np.indices((1000, 1000)) - 499.5)
    metal = (ON_FINGER[:, None] & (y >= x)) | (ON_FINGER & (x >= y))
    drawn = run(cell__grid=mask(tmp_path, metal), cell__mesh=[60, 20])
    assert_alike(drawn, run(cell__grid=FINGERS | {"type": "inverted_square"}), 3e-3)


def test_a_mask_with_a_terminal_is_the_comb_with_that_busbar(tmp_path):
    metal = ON_FINGER[:, None] | (np.arange(1000) < 40)
    drawn = run(cell__grid=mask(tmp_path, metal, terminals_px=[[0, 999]]), cell__mesh=[60, 25])
    busbar = {
        "width_mm": 0.2,
        "resistance_ohm_cm": 2.4e-6 / (0.02 * 4e-4),
        "terminals_mm": [-2.375],
    }
    exact = run(cell__grid=FINGERS | {"type": "comb", "busbars": 1, "busbar": busbar})
    assert drawn["cell.pmp_w"] == pytest.approx(exact["cell.pmp_w"], rel=5e-3)
    assert exact["cell.ohmic_w.busbars"] > 0.02 * exact["cell.pmp_w"]


@pytest.mark.parametrize(
    ("metal", "keys", "message"),
    [
        (~np.eye(9, dtype=bool), {}, "cell.grid.metal"),
        (np.pad(np.ones((1, 1), bool), 4), {}, "terminals_px: is needed"),
        (np.eye(9, dtype=bool), {"terminals_px": [[1, 1]]}, "not on the metal"),
        (np.zeros((9, 9), bool), {}, "all dark or all light"),
    ],
)
def test_a_useless_mask_is_refused(tmp_path, metal, keys, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.check(NETWORK, {"cell.grid": mask(tmp_path, metal, **keys)})


def test_fingers_along_x_are_those_along_y_turned():
    keys = {"cell__grid__busbars": 1, "cell__mesh": [24, 8], "flux__mean_irradiance_w_cm2": 50}
    upright = run(cell__length_mm=3.0, flux__profile_y=[1, 2], **keys)
    turned = run(cell__width_mm=3.0, flux__profile_x=[1, 2], cell__grid__along="x", **keys)
    np.testing.assert_allclose(
        turned.records["cell_heat"].heat_flux.T, upright.records["cell_heat"].heat_flux, rtol=1e-6
    )


@pytest.mark.parametrize(
    "grid", [{"type": "comb"}, {"type": "comb", "fingers": 3}, {"type": "inverted_square"}]
)
def test_symmetry_changes_nothing(grid):
    keys = {"cell__grid": FINGERS | grid, "cell__mesh": [21, 7], "flux__mean_irradiance_w_cm2": 50}
    folded, whole = run(**keys), run(cell__use_symmetry=False, **keys)
    assert folded["cell.pmp_w"] == pytest.approx(whole["cell.pmp_w"], rel=1e-8)
    # A central finger heats one of its two patches, so the whole map is a little lopsided.
    ours, heat = (r.records["cell_heat"].heat_flux for r in (folded, whole))
    np.testing.assert_allclose(ours, (heat + heat[::-1]) / 2, rtol=1e-5)


def test_traced_light_is_folded_only_about_the_mirrors_that_it_has():
    def symmetry(settings):
        light = {"chain": ["optics"], "optics.rays": 1}
        return heliant.run("hcpv-module", light | settings).records["flux_maps"].symmetry

    assert symmetry({}) == (True, True)
    assert symmetry({"sun.off_axis_deg": [0.1, 0]}) == (False, True)
    assert symmetry({"optics.elements.lens.shift_mm": [0, 1, 0]}) == (True, False)
    assert symmetry({"sun.shadow.depth": 0.1}) == (False, False)


def test_grading_towards_a_sharp_spot_gets_nearer_the_truth():
    spot = {
        "flux__sigma_mm": dict.fromkeys(["top", "middle", "bottom"], 0.35),
        "cell__grid__fingers": 120,
    }
    even, graded, fine = (
        run(cell__mesh=mesh, cell__grading=grading, **spot)["cell.pmp_w"]
        for mesh, grading in (([36, 12], 1.0), ([36, 12], 8.0), ([240, 80], 4.0))
    )
    assert abs(graded - fine) < 0.4 * abs(even - fine)


def test_a_round_cells_fingers_lose_what_their_chords_say():
    weak = {"mean_photocurrent_a_cm2": dict.fromkeys(["top", "middle", "bottom"], 0.05)}
    results = run(flux=weak, cell__outline="round", cell__mesh=[240, 40])
    chords = 2 * np.sqrt(0.25**2 - ((np.arange(40) - 19.5) * 0.0125) ** 2)
    resistance = 2.4e-6 / (8e-4 * 4e-4) * (chords**3).sum() / (12 * chords.sum() ** 2)
    assert results["cell.ohmic_w.fingers"] / results["cell.imp_a"] ** 2 == pytest.approx(
        resistance, rel=0.02
    )


@pytest.mark.parametrize("kind", ["inverted_square", "mask"])
def test_the_mesh_error_includes_the_strips_that_halving_keeps(tmp_path, kind):
    """Under even light, gaps of width g lose I² Rsheet g² / (12 A) over their area A."""
    metal = {"finger_height_um": 400.0, "contact_resistivity_ohm_cm2": 0.0}
    grid = FINGERS | {"type": kind}
    if kind == "mask":
        grid = mask(tmp_path, np.outer(ON_FINGER, np.ones(8, bool)))
    subcell = {"name": "a", "j01_a_cm2": 1e-19, "sheet_resistance_ohm_sq": 100}
    results = run(
        flux={"mean_photocurrent_a_cm2": {"a": 5.0}},
        cell__subcells=[subcell],
        cell__grid=grid | metal,
        cell__mesh=[12, 4],
        cell__estimate_error=True,
    )
    exact = results["cell.imp_a"] ** 2 * 100 * 0.115**2 / (12 * 25 * 0.92)
    excess = results["cell.ohmic_w.sheet"] + results["cell.ohmic_w.contact"] - exact
    assert results["cell.mesh_error_w"] == pytest.approx(excess, rel=0.3)


def test_an_inverted_square_of_too_many_patches_is_refused():
    with pytest.raises(heliant.CaseError, match="over 1,000,000 nodes"):
        run(cell__grid=FINGERS | {"type": "inverted_square"}, cell__mesh=[2, 1000])
