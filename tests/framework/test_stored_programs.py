"""Compiled programs on disk: they spare a new process all tracing, and never change a result."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import heliant
from heliant.materials import semiconductors
from heliant.numerics import machine_code, program_store
from heliant.system import installation, patches
from scenes import STACK

SCRIPT = """
import json, sys
import jax.monitoring
import heliant

events = []
jax.monitoring.register_event_time_span_listener(lambda event, *_, **__: events.append(event))
exec(sys.argv[2])
results = heliant.run(sys.argv[1], {"thermal.refinement": 0.5})
print(json.dumps([results["thermal.cell_peak_c"], sum("jaxpr_trace" in e for e in events)]))
"""


def run(cache, before="", path=""):
    """The peak temperature in a new process, and the number of functions that it traced."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "PYTHONPATH": str(path)}
    command = [sys.executable, "-B", "-c", SCRIPT, str(STACK), before]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes have filled at the same time, and their answer."""
    folder = tmp_path_factory.mktemp("cache")
    with ThreadPoolExecutor() as threads:
        (peak, traced), (same, also_traced) = threads.map(run, [folder, folder])
    assert peak == same
    assert traced + also_traced > 5
    return folder, peak


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled[0], tmp_path / "cache")


def test_a_new_process_traces_nothing_and_gives_the_same_bits(cache, filled):
    assert run(cache) == [filled[1], 0]


def test_a_stored_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    script = (
        "import jax.numpy as jnp, numpy as np, heliant.core\n"
        "from heliant.numerics.jit import jit\n"
        "print(float(jit(jnp.linalg.solve)(2 * np.eye(3), np.ones(3))[0]))"
    )
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    for _ in "compiles it", "loads it":
        done = subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, check=False
        )
        assert (done.returncode, done.stdout.strip()) == (0, b"0.5")


def test_code_that_is_read_ahead_is_read_once_and_by_another_thread(cache, filled):
    spy = (
        "import atexit, os, threading\n"
        "from heliant.system import processors; processors.cores = lambda: 2\n"
        "from heliant.numerics import machine_code\n"
        "reads, ahead, read = [], [], machine_code._read\n"
        "class Spy:\n"
        "    def __call__(self, key):\n"
        "        reads.append(key), ahead.append(threading.current_thread().name != 'MainThread')\n"
        "        return read(key)\n"
        "machine_code._read = Spy()\n"
    )
    verdict = "atexit.register(lambda: any(ahead) and len(set(reads)) == len(reads) or os._exit(1))"
    run(cache, spy)
    assert run(cache, spy + verdict) == [filled[1], 0]


def test_entries_that_are_cut_off_or_altered_are_replaced(cache, filled):
    for number, file in enumerate(sorted(cache.glob("*-cache"))):
        contents = bytearray(file.read_bytes())
        contents[len(contents) // 2] ^= 1
        file.write_bytes(contents if number % 2 else contents[:100])
    peak, traced = run(cache)
    assert (peak, traced > 5) == (filled[1], True)
    assert run(cache) == [filled[1], 0]


@pytest.mark.parametrize(
    "patch",
    [
        "from heliant.solvers.thermal.sinks.cooling import FixedCoefficient as F\n"
        "F.heat_fluxes = lambda s, wall, c: {'convection': 1e4 * (wall.temperature - 303.15)}",
        "from heliant.solvers.thermal import outcomes\noutcomes.ZERO_CELSIUS -= 10\n"
        "from heliant.solvers.thermal import surfaces\nsurfaces.ZERO_CELSIUS -= 10",
        "import functools\n"
        "from heliant.solvers.thermal.sinks.cooling import FixedCoefficient as F\n"
        "F.heat_fluxes = functools.wraps(F.heat_fluxes)("
        "lambda s, wall, c: {'convection': 1e4 * (wall.temperature - 303.15)})",
    ],
    ids=["a function", "a constant", "a function that keeps its name"],
)
def test_a_patch_in_memory_takes_effect_and_reaches_no_other_process(cache, filled, patch):
    first_run = "heliant.run(sys.argv[1], {'thermal.refinement': 0.5})\n"
    assert run(cache, first_run + patch)[0] == pytest.approx(filled[1] + 10)
    assert run(cache)[0] == filled[1]


def test_an_edit_to_a_plugins_helper_takes_effect(cache, filled, tmp_path):
    (tmp_path / "fan-1.dist-info").mkdir()
    (tmp_path / "fan-1.dist-info" / "METADATA").write_text("Name: fan\nVersion: 1\n")
    (tmp_path / "fan-1.dist-info" / "entry_points.txt").write_text("[heliant.sinks]\nfan=fan:Fan")
    (tmp_path / "fan.py").write_text(
        "import fan_air\nfrom heliant.solvers.thermal.sinks.cooling import Cooling\n"
        "class Fan(Cooling):\n    def heat_fluxes(self, wall, conditions):\n"
        "        return {'convection': 1e4 * (wall.temperature - fan_air.KELVINS)}\n"
    )
    with_fan = (
        "plain = heliant.run\n"
        "heliant.run = lambda case, keys: plain(case, keys | {'thermal.sink': {'type': 'fan'}})"
    )
    for warming in 5, 7:
        (tmp_path / "fan_air.py").write_text(f"KELVINS = {293.15 + warming}")
        assert run(cache, with_fan, tmp_path)[0] == pytest.approx(filled[1] + warming)


def test_an_upgrade_changes_every_key(monkeypatch, tmp_path):
    def key():
        installation.fingerprint.cache_clear()
        return program_store.key_of("f", ())

    source = tmp_path / "physics.py"
    monkeypatch.setattr(installation, "_files", lambda: [source])
    monkeypatch.syspath_prepend(tmp_path)
    source.write_text("g = 9.8")
    keys = [key(), key()]
    source.write_text("g = 9.9")
    keys.append(key())
    assert not installation.is_as_imported()
    (tmp_path / "pvlib-99.dist-info").mkdir()
    keys.append(key())
    monkeypatch.setattr(installation, "processor", lambda: ["another"])
    keys.append(key())
    installation.fingerprint.cache_clear()
    assert keys[0] == keys[1]
    assert len(set(keys)) == 4


def test_a_changed_input_file_changes_the_key(tmp_path):
    def key(eqe):
        (tmp_path / "eqe.csv").write_text(f"nm,EQE\n400,{eqe}\n600,{eqe}\n700,0\n")
        os.utime(tmp_path / "eqe.csv", (0, 0))  # as two files from one archive may have one date
        file = {"type": "file", "file": str(tmp_path / "eqe.csv")}
        case = heliant.check(
            "hcpv-module", {"cell.subcells.top.eqe": file, "chain": ["optics"]}
        ).case
        return program_store.key_of("f", jax.tree.structure(case.sections["cell"]))

    assert None is not key(0.8) != key(0.6)


def test_unpatched_code_has_the_same_checksums_in_every_process():
    script = (
        "import heliant, json; from heliant.system import patches; heliant.schema()\n"
        "for name in heliant.system.plugins.names('stages'):\n"
        "    heliant.system.plugins.load('stages', name, key='')\n"
        "print(json.dumps(patches.checksums()))"
    )
    theirs = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    heliant.check("hcpv-module")
    patches.look_again()
    ours = patches.checksums()
    assert min(theirs.values()) >= 0
    assert {name: theirs.get(name, ours[name]) for name in ours} == ours


def test_a_change_within_a_table_of_constants_is_seen(monkeypatch):
    patches.have_changed()
    assert not patches.have_changed()
    monkeypatch.setitem(semiconductors.SEMICONDUCTORS, "GaAs", semiconductors.SEMICONDUCTORS["Ge"])
    assert patches.have_changed()


def test_programs_that_differ_only_in_a_large_constant_are_kept_apart():
    def total(table):
        def weighted(x):
            return [(x * table).sum()]

        key, _ = machine_code.compiled(weighted, [np.ones(5000)], optimise=False)
        return machine_code.load(key)(np.ones(5000))[0]

    ramp = np.arange(5000.0)
    assert (total(ramp), total(2 * ramp)) == (ramp.sum(), 2 * ramp.sum())


def test_host_callbacks_work_where_the_arrays_must_be_copied(monkeypatch):
    from heliant.numerics.host import on_host

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    shape = jax.ShapeDtypeStruct((3,), float)
    sums = jax.jit(jax.vmap(lambda x: on_host(np.cumsum, shape, x)))(np.ones((2, 3)))
    np.testing.assert_array_equal(sums, [[1, 2, 3]] * 2)


def test_an_array_that_names_its_device_mesh_compiles_too():
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), "only")
    x = jax.device_put(np.ones(3), jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec()))
    _, run = machine_code.compiled(lambda x: [2 * x], [x], optimise=False)
    assert run(x)[0].tolist() == run(np.ones(3))[0].tolist() == [2, 2, 2]
    assert run(jax.device_put(np.ones(3)))[0].tolist() == [2, 2, 2]
