import gc
import os
import shutil
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest

# Compiling is most of the suite's time, and the commands that it starts share this cache.
_CACHE = Path(__file__).parent.parent / ".pytest_cache" / "jax"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(_CACHE))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
_FLAGS = ["--xla_backend_optimization_level=0", "--xla_llvm_disable_expensive_passes=true"]
if version("jaxlib").startswith("0.10."):  # XLA aborts at a flag that it does not know
    _FLAGS += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
gc.set_threshold(200_000)
os.environ.setdefault("XLA_FLAGS", " ".join(_FLAGS))

from heliant import cli  # noqa: E402
from heliant.engine import stage_cache  # noqa: E402
from heliant.numerics.compiled import free_compiled_code  # noqa: E402
from heliant.results import presentation  # noqa: E402
from heliant.system import plugins  # noqa: E402


def pytest_sessionfinish():
    gc.freeze()  # or collecting JAX's caches would hold up the exit


def pytest_runtest_setup(item):
    deadline = float(os.environ.get("HELIANT_TEST_DEADLINE", "inf"))  # in seconds since 1970
    if time.time() > deadline:
        pytest.skip("CI's time is used up; `pytest -m slow` runs it")


@pytest.fixture(autouse=True)
def _room_for_compiled_code():
    yield
    free_compiled_code()


@pytest.fixture(autouse=True)
def _every_run_is_solved(request, monkeypatch):
    """Keeps a test that compares two runs from getting the same stored stages twice."""
    if "reuses_stages" not in request.keywords:
        monkeypatch.setattr(stage_cache, "shared_by_runs", lambda case: None)
    # Most patches in the tests only count calls, and must not have everything compiled again.
    monkeypatch.setattr(stage_cache, "forget_what_patches_outdate", lambda: None)


@pytest.fixture(autouse=True)
def _no_plug_in_outlives_its_test():
    yield
    if plugins._registered:
        plugins._registered.clear()
        plugins._digests.clear()
        presentation.forget()


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `heliant` in a scratch folder, and returns its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["heliant", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def documented(tmp_path):
    """A case from the manual, copied beside the files that it reads."""

    def copy(name, folder):
        shutil.copytree(folder, tmp_path / "case", copy_function=shutil.copyfile).chmod(0o755)
        return shutil.copy(Path(__file__).parent.parent / "docs" / name, tmp_path / "case")

    return copy
