"""How sweeps scale: two workers against one, against separate runs, and with 10,000 points."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import heliant
from heliant.studies.sweep.store import SweepStore
from heliant.system.processors import thread_limits
from scoreboard import CASES, score, timed

THICKNESS, POINTS, SAMPLED = "thermal.sink.thickness_mm", 50, 7


def command(*arguments: object, threads: int | None = None) -> float:
    """The wall time of one `heliant` command, in seconds."""
    environment = os.environ | (thread_limits(threads) if threads else {})
    line = [sys.executable, "-m", "heliant", *map(str, arguments)]
    return timed(lambda: subprocess.run(line, env=environment, check=True, capture_output=True))[0]


def scaling(folder: Path) -> None:
    """Times two workers against one, including their start-up.

    Each point traces for about half a second on one thread.
    """
    case = CASES / "fresnel-pyramid.toml", "--set", "optics.rays=4_000_000", "--no-report"
    vary = "--vary", "optics.elements.lens.z_mm=195:205:120"
    command("run", *case, "--out", folder / "warm")
    one = command("sweep", *case, *vary, "--workers", 1, "--out", folder / "one", threads=1)
    two = command("sweep", *case, *vary, "--workers", 2, "--out", folder / "two", threads=2)
    print(f"One worker {one:.1f} s, and two {two:.1f} s")
    score("two single-threaded workers over one", one / two, at_least=1.7)


def thermal(folder: Path) -> None:
    """Times a sweep of the sink's thickness against separate runs.

    The first sweep compiles five meshes. The second, like the separate runs, finds them cached.
    """
    command("run", "hcpv-module", "--out", folder / "warm")
    vary = "--vary", f"{THICKNESS}=2:6:{POINTS}"
    first, again = (command("sweep", "hcpv-module", *vary, "--out", folder / n) for n in "ab")
    each = [
        command("run", "hcpv-module", "--set", f"{THICKNESS}={x:.12g}", "--out", folder / "run")
        for x in np.linspace(2, 6, POINTS)[:: POINTS // (SAMPLED - 1)]
    ]
    print(f"The sweep {first:.1f} s, then {again:.1f} s. A point alone, {np.mean(each):.1f} s")
    score("speed over separate runs, both compiled", POINTS * np.mean(each) / again, at_least=5)
    score("the same, with only the sweep compiling", POINTS * np.mean(each) / first, at_least=5)


def overhead(folder: Path, points: int = 10_000) -> None:
    """Measures the workers' time that is not in a point, including start-up and merging."""
    case = {"chain": ["flux"], "cell": {"width_mm": 5, "length_mm": 5, "subcells": [{"name": "a"}]}}
    case["flux"] = {"mean_photocurrent_a_cm2": {"a": 1.0}}
    vary = {"flux.mean_photocurrent_a_cm2.a": {"low": 1, "high": 2, "points": points}}
    process, samples = psutil.Process(), []

    def watch(done: int, *_: int) -> None:
        samples.append((done, process.memory_info().rss / 1e6, time.process_time()))

    out = folder / "cheap"
    seconds = timed(lambda: heliant.sweep(case, vary=vary, out=out, workers=2, progress=watch))[0]
    solving = sum(record["seconds"] for record in SweepStore.open(out).index().records())
    done, megabytes, busy = np.array([sample for sample in samples if sample[0] >= points / 10]).T
    print(f"{seconds:.1f} s, with {1e3 * solving / points:.2f} ms in each point")
    print(f"The driver is busy {1e3 * np.ptp(busy) / np.ptp(done):.2f} ms a point")
    print(f"and {1e3 * np.ptp(busy) / np.unique(done).size:.1f} ms a batch")
    print(f"{sum(f.stat().st_size for f in out.glob('points/*')) / points:.0f} bytes a point")
    score("ms of overhead a point", 1e3 * (2 * seconds - solving) / points, at_most=10)
    score("the driver's last memory over its first", megabytes[-1] / megabytes[0], at_most=1.05)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{name}/cache"
        for benchmark in overhead, scaling, thermal:
            if benchmark.__name__ in sys.argv or not sys.argv[1:]:
                benchmark(Path(name))
