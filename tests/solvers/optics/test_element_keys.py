"""Each key of an element acts where it should, or gets a warning that names it."""

import jax
import numpy as np

import heliant
from heliant.solvers.optics import scene
from heliant.solvers.optics.design import Design, load_elements
from scenes import optics

CPC = {"name": "it", "exit_width_mm": 10, "acceptance_half_angle_deg": 30}


def test_a_lined_mirror_has_its_coating_on_the_metal_and_its_dirt_on_the_lining():
    lined = CPC | {"type": "lens_walled_cpc", "material": "clear", "mirror": "metal"}
    lined |= {"coating": [{"material": "clear", "thickness_nm": 90}], "soiling": 0.1}
    metal = {"materials.metal": {"type": "constant", "n": 1.0, "k": 6.0}}
    case = heliant.check(optics(lined), metal).case
    design, wavelengths = Design.of(case, load_elements(case)), np.array([550e-9])
    finishes = jax.jit(scene.build, static_argnums=2)(design, wavelengths, False).finishes
    lining, mirror, _ = (scene.SurfaceFinish(*row) for row in np.asarray(finishes)[-3:])
    assert lining.table < 0 <= mirror.table
    assert (lining.soiling, mirror.soiling) == (0.1, 0)
