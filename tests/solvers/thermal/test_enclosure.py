"""The light that misses the cell, and the lens that the module warms."""

import jax
import pytest

import heliant
from receivers import ALUMINIUM, layer
from scenes import PYRAMID

pytestmark = pytest.mark.slow
LENS = "optics.elements.lens"
SMALL = {
    "chain": ["optics", "cell", "thermal"],
    "conditions": {"wind_speed_m_s": 0.5},
    "optics.rays": 2**17,
    "materials.warm": {"type": "cauchy", "a": 1.478, "b_um2": 0.0047, "dn_dt_per_k": -4e-4},
    f"{LENS}.material": "warm",
    "cell": {"preset": "gaas", "type": "lumped", "width_mm": 4, "length_mm": 4},
    "thermal": {
        "refinement": 0.5,
        "estimate_error": False,
        "front": {"type": "fixed_coefficient", "h_w_m2_k": 5, "emissivity": 0.8},
        "layers": [layer("cell", 4, 0.2, "germanium")],
        "sink": ALUMINIUM
        | {"type": "flat_plate", "width_mm": 100, "length_mm": 100, "thickness_mm": 2},
    },
}
BARE = {"unset": ["optics.elements.secondary"]}
ENCLOSED = SMALL | {"chain": [*SMALL["chain"], "enclosure"], "enclosure": {"length_mm": 500}}


def test_spilled_light_heats_the_plate_where_it_lands():
    results = heliant.run(PYRAMID, SMALL | {"sun.off_axis_deg": [2.0, 0.0]}, **BARE)
    assert results["thermal.spilled_w"] == pytest.approx(results["optics.spill.power_w"] / 2)
    assert results["thermal.spilled_w"] > 10 * results["cell.heat_w"]
    assert list(results.under("power.in_w")) == ["sunlight"]
    assert abs(results["power.remainder"]) < 1e-6
    field = results.records["receiver_temperature"]
    hottest = field.temperature[..., 0].max(axis=1).argmax()
    assert 1e3 * field.x_edges[hottest] == pytest.approx(results["optics.spill.x_mm"], abs=2)


def test_the_optics_are_traced_at_the_temperature_that_the_enclosure_finds():
    results = heliant.run(PYRAMID, ENCLOSED, **BARE)
    lens = results["enclosure.lens_c"]
    assert 20 < lens < results["enclosure.air_c"] < results["thermal.sink_mean_c"]
    assert abs(results["power.remainder"]) < 1e-6
    key = "optics.rms_radius_mm"
    warm, cold = (
        heliant.run(PYRAMID, SMALL | {f"{LENS}.temperature_c": celsius}, **BARE)[key]
        for celsius in (lens, 20)
    )
    assert abs(results[key] - warm) < 0.05 * abs(cold - warm)


@pytest.mark.longest
def test_a_gradient_passes_round_through_the_lens():
    model, key = heliant.check(PYRAMID, ENCLOSED, **BARE), "conditions.air_temperature_c"

    def radius(celsius):
        return model.evaluate({key: celsius})["optics.rms_radius_mm"]

    assert jax.grad(radius)(20.0) == pytest.approx(float(radius(23.0) - radius(17.0)) / 6, rel=0.05)


def test_a_lens_cannot_have_two_temperatures():
    with pytest.raises(
        heliant.CaseError, match=r"lens\.temperature_c: conflicts with the enclosure"
    ):
        heliant.run(PYRAMID, ENCLOSED | {f"{LENS}.temperature_c": 30}, **BARE)
