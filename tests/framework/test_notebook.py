"""Heliant from a notebook: plug-ins of the process, arrays' derivatives, xarray and figures."""

import sys
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import heliant
from formulas import formula_case
from heliant.core.config import Positive
from heliant.core.stage import Stage
from heliant.core.units import MM
from heliant.geometry.apertures import Rectangle
from heliant.geometry.elements.element import BODY, Face, Symmetric, slab
from heliant.solvers.thermal.sinks.cooling import Cooling
from heliant.system.code_digest import digest_of
from scenes import BARE, STACK, lumped, optics

EXPONENT = 3  # of the boiling sink, which stands for a variable of another cell
COARSE = {"thermal.refinement": 0.25, "thermal.estimate_error": False}


def boiling_stack():
    @heliant.register("boiling")
    class Boiling(Cooling):
        coefficient: Positive

        def heat_fluxes(self, wall, conditions):
            excess = wall.temperature - conditions.air_temperature()
            return {"boiling": self.coefficient * excess**EXPONENT}

    return COARSE | {"thermal.sink": {"type": "boiling", "coefficient": 210.0}}


def test_a_registered_sink_has_its_gradient_and_follows_a_changed_variable(monkeypatch):
    """21 W on 1 cm² leave at ΔT = (q / c)^(1/n), so dΔT/dc = −ΔT / (n c)."""
    keys, of, wrt = boiling_stack(), "thermal.sink_mean_c", "thermal.sink.coefficient"
    results = heliant.grad(STACK, keys, of=of, wrt=wrt)
    assert results["value"] == pytest.approx(30, abs=1e-3)
    assert results[f"gradient.{wrt}"] == pytest.approx(-10 / (3 * 210), rel=1e-3)
    assert not heliant.system.plugins.have_changed()
    monkeypatch.setattr(sys.modules[__name__], "EXPONENT", 2)
    assert heliant.system.plugins.have_changed()


def test_a_registered_element_has_its_gradient():
    """A sheet over a wider target passes (1 − R)² t / (1 − R² t²), where t = exp(−α d)."""

    @heliant.register("tile")
    class Tile(Symmetric):
        depth_mm: Positive

        def materials(self):
            return {BODY: "grey"}

        def entrance(self, setting):
            return Rectangle(4 * MM, 4 * MM), (1 + self.depth_mm) * MM

        def faces(self, setting):
            outline, top = self.entrance(setting)
            return tuple(Face(surface, BODY) for surface in slab(outline, MM, top))

    case = optics({"name": "tile", "type": "tile", "depth_mm": 2.0}, rays=2**17)
    case["materials"] = {"grey": {"type": "constant", "n": 1.5, "k": 200 * 550e-9 / (4 * np.pi)}}
    results = heliant.grad(case, wrt="optics.elements.tile.depth_mm")
    t = np.exp(-0.4)
    slope = -0.2 * t * 0.96**2 * (1 + (0.04 * t) ** 2) / (1 - (0.04 * t) ** 2) ** 2
    assert results["gradient.optics.elements.tile.depth_mm"] == pytest.approx(slope, rel=0.02)


def test_a_stage_may_be_defined_again_and_no_sweep_mixes_the_two(tmp_path):
    options = {"vary": {"formula.x": [1, 2]}, "out": tmp_path, "report": False}
    for _ in range(2):  # the same code resumes
        case = formula_case(lambda p: {"a": p.x**2})
        assert heliant.sweep(case, **options)["formula.a"].tolist() == [1, 4]
    case = formula_case(lambda p: {"a": p.x**3})
    assert jax.grad(heliant.function(case, of="formula.a"))({"formula.x": 2.0}) == {"formula.x": 12}
    with pytest.raises(heliant.CaseError, match="holds a different sweep"):
        heliant.sweep(case, **options)
    options["out"] = tmp_path / "cubes"
    assert heliant.sweep(case, **options)["formula.a"].tolist() == [1, 8]
    with pytest.raises(heliant.CaseError, match="only this process has"):
        heliant.sweep(case, workers=2, **options)


@pytest.mark.parametrize(
    ("name", "plugin", "message"),
    [
        ("flat_plate", type("Mine", (Cooling,), {}), "already one of the installed sinks"),
        ("mine", type("Mine", (Stage,), {}), "Add: solve"),
        ("mine", int, "no kind of plug-in"),
        (Cooling, None, "needs a name first"),
    ],
)
def test_a_plug_in_that_cannot_work_is_refused(name, plugin, message):
    with pytest.raises(heliant.CaseError, match=message):
        heliant.register(name, plugin)


def test_a_curve_has_the_jacobian_of_an_ideal_diode():
    """Each V is a fixed share s of Voc, so I = Iph (1 − (I0 / Iph)^(1 − s))."""
    case = lumped({"j01_a_cm2": 1e-12}, light=[2.0]).case
    key, names = "flux.mean_photocurrent_a_cm2.j0", ["cell_curve.voltage", "cell_curve.current"]
    curve = heliant.function(case, {"cell.iv_points": 5}, of=names)
    voltage = np.asarray(curve({})[names[0]])
    share, slopes = voltage / voltage[-1], jax.jacobian(curve)({key: 2.0})
    assert slopes[names[0]][key] == pytest.approx(share * 0.025693 / 2, rel=1e-3)
    exact = 1 - share * (1e-12 / 2) ** (1 - share)
    assert slopes[names[1]][key] == pytest.approx(exact, abs=1e-4)


def test_a_temperature_map_has_a_derivative_in_each_bin(tmp_path):
    """The stack's conductivities are constant, so dT/dQ = (T − T_air) / Q at every point."""
    of, heat = "receiver_temperature.temperature", "thermal.load.heat_w"
    results = heliant.grad(STACK, COARSE, of=of, wrt=heat)
    rise = results.records["receiver_temperature"].temperature - 293.15
    assert results.records["array_gradient"].derivative[0] == pytest.approx(rise / 21, rel=1e-4)
    results = heliant.grad(STACK, COARSE, of="cell_temperature.temperature", wrt=heat, out=tmp_path)
    assert isinstance(heliant.load(tmp_path).plot("derivative"), Figure)
    with pytest.raises(heliant.CaseError, match=f"Did you mean '{of}'"):
        heliant.grad(STACK, COARSE, of=of[:-1], wrt=heat)


@pytest.mark.slow
def test_a_flux_maps_two_derivatives_agree():
    """Reverse mode gives that of a weighted sum of the bins, and differences give each bin's."""
    keys, lens = {"optics.rays": 2**19, "optics.map_bins": [6, 6]}, "optics.elements.lens.z_mm"
    keys[lens], of = 203.0, "flux_maps.irradiance"
    weights = np.outer(*[np.hanning(8)[1:-1]] * 2)
    irradiance = heliant.function(BARE, keys, of=of)
    reverse = jax.grad(lambda x: (weights * irradiance(x)).sum())({lens: 203.0})[lens]
    by_bin = heliant.grad(BARE, keys, of=of, wrt=lens).records["array_gradient"].derivative[0]
    assert reverse == pytest.approx((weights * by_bin).sum(), rel=0.1)


def test_results_become_labelled_arrays_and_figures():
    results = heliant.run(BARE, {"optics.rays": 2**17})
    assert isinstance(results, heliant.Results)
    assert isinstance(heliant.check(BARE), heliant.Model)
    top = results.to_xarray("flux_maps").photocurrent.sel(subcells="top")
    assert (top.dims, top.units, top.x.units) == (("x", "y"), "A/m^2", "m")
    assert top.mean() * 9e-6 == pytest.approx(results["optics.subcells.top.photocurrent_a"])
    assert top.x[0] == pytest.approx(-1.5e-3 + 3e-3 / 96)
    whole = results.to_xarray()
    assert isinstance(whole, xr.Dataset)
    assert whole["optics.efficiency"] == results["optics.efficiency"]
    assert whole["flux_maps.irradiance"].dims == ("flux_maps.x", "flux_maps.y")

    figure = results.plot("photocurrent_top")
    assert figure.axes[0].collections[0].get_array().max() == pytest.approx(1e-4 * top.max())
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(KeyError, match="Did you mean 'irradiance'"):
        results.plot("irradience")


@pytest.mark.parametrize(
    "holder",
    [
        lambda x: pd.Series({"price": x}),
        lambda x: SimpleNamespace(price=x),
        lambda x: partial(np.multiply, x),
        lambda x: np.array([x], object),
        lambda x: lambda *, price=x: price,
    ],
)
def test_a_plug_ins_hash_follows_any_value_that_it_reads(holder):
    def digest(price):
        held = holder(price)
        return digest_of(type("Mine", (), {"solve": lambda self: held}))

    assert digest(2.0) == digest(2.0) != digest(5.0)
