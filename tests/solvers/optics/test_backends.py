"""Plain JAX traces the same rays as the kernel, and takes over wherever that fails."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

import heliant
from heliant.solvers.optics.ray_kernel import arithmetic, compiler
from scenes import PYRAMID, WINDOW

runner = importlib.import_module("heliant.solvers.optics.ray_kernel.tally")
FEW = {"optics.rays": 2**14}


@pytest.fixture
def broken(monkeypatch):
    """Lets a test break the compiler, and keeps what that compiles from the other tests."""

    def forget():
        runner._compiled.cache_clear()
        runner._self_test_failure.cache_clear()
        runner.program_store.patches.look_again()

    expected = heliant.run(WINDOW, FEW)
    forget()
    yield expected
    monkeypatch.undo()
    forget()


def refuse(*_):
    raise OSError("no such processor")


def without_comparisons(code, name, *rest, apply=arithmetic.apply):
    if name == "lt":
        raise NotImplementedError("an operation")
    return apply(code, name, *rest)


def with_wrong_roots(code, name, *rest, apply=arithmetic.apply):
    return apply(code, "floor" if name == "sqrt" else name, *rest)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ((compiler, "CompiledKernel", refuse), "failed to compile (OSError: no such processor)"),
        ((arithmetic, "apply", without_comparisons), "lacks an operation"),
        ((arithmetic, "apply", with_wrong_roots), "failed its self-test"),
    ],
)
def test_a_broken_compiler_gives_a_note_and_the_right_answer(broken, monkeypatch, fault, reason):
    monkeypatch.setattr(*fault)
    results = heliant.run(WINDOW, FEW)
    (note,) = set(results.warnings) - set(broken.warnings)
    assert reason in note
    assert results["optics.efficiency"] == pytest.approx(broken["optics.efficiency"], abs=2e-4)


def test_asking_for_xla_never_touches_the_compiler(broken, monkeypatch):
    monkeypatch.setattr(runner, "_compiled", runner.lru_cache(refuse))
    results = heliant.run(WINDOW, FEW | {"optics.backend": "xla"})
    assert results.warnings == broken.warnings
    np.testing.assert_allclose(
        *(r.records["flux_maps"].irradiance.mean() for r in (results, broken)), rtol=2e-4
    )


@pytest.mark.slow
def test_the_gradients_agree():
    key = "materials.clear.n"
    case = {"optics.rays": 2**15, "sun.off_axis_deg": [30, 0]}
    kernel, xla = (
        heliant.grad(WINDOW, case | {"optics.backend": backend}, of="optics.efficiency", wrt=key)
        for backend in ("kernel", "xla")
    )
    assert kernel[f"gradient.{key}"] != 0
    assert xla[f"gradient.{key}"] == pytest.approx(kernel[f"gradient.{key}"], rel=0.02)


def test_a_processor_without_avx512_gives_the_same_bits():
    script = (
        "import heliant, sys; heliant.system.installation.processor = lambda: ['older']\n"
        "results = heliant.run(sys.argv[1], {'optics.rays': 2**15})\n"
        "print(results['optics.efficiency'], results['optics.rms_radius_mm'], results.warnings)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, PYRAMID], capture_output=True, text=True, check=True
    )
    here = heliant.run(PYRAMID, {"optics.rays": 2**15})
    expected = here["optics.efficiency"], here["optics.rms_radius_mm"], here.warnings
    assert done.stdout.strip() == " ".join(map(str, expected))
