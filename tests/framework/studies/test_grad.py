import json

import jax
import numpy as np
import pytest

import heliant
from heliant.numerics.jit import forget_programs
from heliant.solvers.thermal.sinks.cooling import FixedCoefficient
from scenes import BARE, CASES, NETWORK, STACK, WINDOW

pytestmark = pytest.mark.slow
H = "thermal.sink.h_w_m2_k"


def test_the_command_prints_the_value_and_the_gradient_by_path(command, tmp_path):
    status, out, _ = command("grad", STACK, "--wrt", H, "thermal.load.heat_w", "--json")
    printed, model = json.loads(out), heliant.check(STACK)
    numbers = model.case.numbers()
    area = numbers["thermal.layers.cell.width_mm"] ** 2 * 1e-6
    assert status == 0
    assert printed["value"] == pytest.approx(48.031, abs=1e-3)
    assert printed["gradient"][H] == pytest.approx(
        -numbers["thermal.load.heat_w"] / area / numbers[H] ** 2, rel=1e-5
    )
    assert printed["gradient_error"] == {H: 0, "thermal.load.heat_w": 0}
    assert heliant.load(tmp_path / "results" / "stack-grad")["value"] == printed["value"]


def test_with_no_keys_it_ranks_them_all(command):
    relative = heliant.grad(STACK).under("relative")
    assert next(iter(relative)) == "thermal.load.heat_w"
    assert (np.diff(np.abs(list(relative.values()))) <= 0).all()
    assert "thermal.refinement" not in relative
    assert "thermal.load.heat_w" in command("grad", STACK, "--no-report")[1]


@pytest.mark.parametrize(
    ("case", "key", "message"),
    [
        (BARE, "optics.rays", "not a continuous number"),
        (BARE, "optics.elements.lens.material", "not a continuous number"),
        (BARE, "optics.elements.lens.temperature_c", "has no value"),
        (BARE, "optics.elements.lens.zz_mm", "Did you mean 'optics.elements.lens.z_mm'"),
        (NETWORK, "cell.mesh", "not a continuous number"),
        (STACK, "thermal.refinement", "steers a solver"),
    ],
)
def test_a_key_with_no_derivative_is_refused(case, key, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.grad(case, wrt=key)


def test_a_zero_is_never_silent(monkeypatch):
    assert "does not change with" in heliant.grad(STACK, wrt="conditions.tilt_deg").warnings[0]

    def stepped(self, wall, conditions):
        return {"convection": jax.numpy.floor(self.h_w_m2_k) * (wall.temperature - 300)}

    monkeypatch.setattr(FixedCoefficient, "heat_fluxes", stepped)
    forget_programs()
    with pytest.raises(heliant.CaseError, match="cannot be differentiated, though"):
        heliant.grad(STACK, wrt=[H, "conditions.tilt_deg"])
    forget_programs()


def test_the_function_takes_grad_jit_and_vmap():
    passed = heliant.function(WINDOW, of="optics.efficiency")
    n = np.array([1.4, 1.7])
    derivatives = jax.jit(jax.vmap(jax.grad(lambda n: passed({"materials.clear.n": n}))))(n)
    np.testing.assert_allclose(derivatives, 2 * (1 - n**2) / (1 + n**2) ** 2, rtol=0.01)


def test_the_error_bars_cover_the_spread_of_the_seeds():
    key = "optics.elements.lens.z_mm"
    runs = [
        heliant.grad(BARE, {key: 203.0, "optics.rays": 2**15, "optics.seed": seed}, wrt=key)
        for seed in range(10)
    ]
    derivatives, errors = np.array(
        [(r[f"gradient.{key}"], r[f"gradient_error.{key}"]) for r in runs]
    ).T
    assert 0.5 < derivatives.std(ddof=1) / errors.mean() < 2


def test_the_acceptance_of_an_ideal_trough_follows_its_design_angle():
    trough = {
        "optics.elements.funnel.form": {"type": "trough", "length_mm": 10},
        "sun.shape": {"type": "pillbox", "half_angle_mrad": 50},
        "optics.rays": 2**18,
    }
    key = "optics.elements.funnel.acceptance_half_angle_deg"
    results = heliant.grad(CASES / "cpc.toml", trough, of="acceptance.half_angle_deg", wrt=key)
    assert results[f"gradient.{key}"] == pytest.approx(1, abs=0.03)


def test_each_facet_has_its_own_slope():
    tilts = "optics.elements.lens.facet_tilts_deg"
    case = {"optics.elements.lens.pitch_mm": 2.0, "optics.elements.lens.z_mm": 204.0}
    results = heliant.grad(BARE, case, wrt=tilts)
    assert len(results.under(f"gradient.{tilts}")) == 36
    for facet in 12, 22:
        low, high = (
            heliant.run(BARE, case | {tilts: [0] * facet + [step]})["optics.efficiency"]
            for step in (-0.05, 0.05)
        )
        assert results[f"gradient.{tilts}.{facet}"] == pytest.approx((high - low) / 0.1, rel=0.05)
