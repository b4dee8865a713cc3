"""A year agrees with the full chain, or warns, in seeded combinations of features.

HELIANT_COMBINATIONS is how many are drawn, and HELIANT_SEED picks others.
"""

import os
import random
from pathlib import Path

import pvlib
import pytest

import heliant

pytestmark = pytest.mark.slow
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
HOURS = 8
# Each ready case's acceptance half-angle in degrees, roughly, which scales its errors.
ACCEPTANCE = {
    "cassegrain-module": 0.8,
    "dish-array": 0.3,
    "doublesun": 8.0,
    "facade-cpc-module": 10.0,
    "finned-module": 0.6,
    "fresnel-cpc-module": 0.6,
    "hcpv-module": 0.6,
    "hsun": 1.0,
    "micro-cpv-module": 0.8,
    "pmma-module": 0.7,
}


def draw(number):
    """A ready case on coarse meshes, and the keys that the draw changes."""
    rng = random.Random(f"{os.environ.get('HELIANT_SEED', 0)} {number}")
    case = rng.choice(sorted(ACCEPTANCE))
    tables, angle = heliant.check(case).case.as_tables(), ACCEPTANCE[case]
    array = tables["cell"].get("array", {"cells": [1, 1]})["cells"]
    cells = array[0] * array[1]
    settings = {"optics.rays": 2**20 if cells > 5 else 2**18, "thermal.refinement": 0.4}
    if "mesh" in tables["cell"] and cells < 6:
        settings["cell.mesh"] = [18, 8]
    if cells == 1:
        settings["optics.map_bins"] = [24, 24]

    # Few designers would leave a narrow acceptance on a fixed mount, so that is drawn less often.
    weights = [1, 1, 1] if angle >= 1 else [6, 1, 1]
    mount = {"type": rng.choices(["two_axis", "one_axis", "fixed"], weights)[0]}
    if mount["type"] != "fixed" and rng.random() < 0.6:
        mount["pointing_error_deg"] = round(angle * rng.uniform(0.1, 0.8), 2)
        mount["error_deg_per_m_s"] = rng.choice([0, round(angle / 20, 3)])
    if rng.random() < 0.25:
        mount["spin_deg"] = rng.choice([30, 90])
    settings["year.mount"] = mount
    if rng.random() < 0.4:  # in a short module, as the full chain traces each receiver
        receivers = 4 if cells == 1 else 1 + (cells < 6)
        diode = {"saturation_current_a": 1e-6, "cells": rng.choice([1, 2]) if cells == 1 else 1}
        scatter = {"misalignment_deg": angle / 4, "photocurrent": 0.02, "temperature_k": 2}
        scatter |= {"saturation_current": 0.2, "resistance": 0.1, "seed": number}
        settings["module"] = {
            "series": receivers * cells,
            "bypass_diode": diode,
            "scatter": scatter,
        }
    if "enclosure" not in tables and rng.random() < 0.3:
        roof = tables["optics"]["elements"][0]["name"]
        settings["chain"] = ["optics", "cell", "thermal", "enclosure", "module"]
        settings["enclosure"] = {"length_mm": 800, "lenses": [roof]}
    if rng.random() < 0.4:
        settings["conditions.diffuse_w_m2"] = 100
    if rng.random() < 0.2:
        settings["year.forward_scatter"] = 0.3
    return case, settings


@pytest.mark.parametrize("number", range(int(os.environ.get("HELIANT_COMBINATIONS", 2))))
@pytest.mark.longest
def test_a_year_is_within_its_tolerance_of_the_full_chain_or_warns(number):
    """The warning must come from the usual check, which has not seen the hours that judge it."""
    case, settings = draw(number)
    usual = heliant.year(case, settings, weather=TMY3)
    judged = heliant.year(case, settings | {"year.checks": HOURS}, weather=TMY3)
    energy, rms = judged["year.check.energy_error"], judged["year.check.rms_error"]
    warns = [
        warning
        for warning in usual.warnings
        if "year.check" in warning or "reduced_model" in warning
    ]
    print(f"{number} {case}: energy {energy:+.2%}, rms {rms:.2%}, warns {bool(warns)}, {settings}")
    assert warns or (abs(energy) < 0.01 and rms < 0.02), (case, settings)
