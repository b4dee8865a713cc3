"""The ray tracer beside Mitsuba 3, on a Fresnel lens over a solid pyramid, and on other scenes."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import heliant
from peers.mitsuba_solid import MitsubaSolid
from peers.mitsuba_tracer import MitsubaTracer
from scoreboard import CASES, score, timed

CASE = CASES / "fresnel-pyramid.toml"
RAYS = 2**24
GOAL = 2e-4  # standard error of the efficiency


def rate(case: Path, settings: dict[str, Any] | None = None, rays: int = RAYS) -> float:
    """The speed of the whole optics stage, in millions of rays a second."""
    model = heliant.check(case, {"optics.rays": rays} | (settings or {}))
    model.run()  # compiles
    return rays / timed(model.run, repeats=2)[0] / 1e6


def beside_mitsuba(peer: MitsubaTracer) -> None:
    """Compares the two tracers' speeds and efficiencies, for the same number of rays."""
    model = heliant.check(CASE, {"optics.rays": RAYS})
    peer.trace(100_000), model.run()  # both compile
    their_time, theirs = timed(lambda: peer.trace(RAYS), repeats=3)
    our_time, ours = timed(model.run, repeats=3)
    rows = [
        ("Mitsuba", theirs.rays / their_time, theirs.efficiency, theirs.efficiency_error),
        ("Heliant", RAYS / our_time, ours["optics.efficiency"], ours["optics.efficiency_error"]),
    ]
    for name, speed, efficiency, error in rows:
        print(f"{name} {speed / 1e6:5.2f} M rays/s, efficiency {efficiency:.5f} ± {error:.5f}")
    score("rays a second over Mitsuba's", rows[1][1] / rows[0][1], at_least=6)


def time_to_accuracy(peer: MitsubaTracer) -> None:
    """Compares the times to reach a standard error of `GOAL`.

    Mitsuba is told how many rays it will need. Heliant must find out as it goes.
    """
    pilots = [peer.trace(2**21, seed) for seed in range(8)]
    needed = round(np.mean([p.rays * (p.efficiency_error / GOAL) ** 2 for p in pilots]))
    their_time, _ = timed(lambda: peer.trace(needed), repeats=5)
    runs = []
    for seed in range(8):
        model = heliant.check(CASE, {"optics.standard_error": GOAL, "optics.seed": seed})
        model.run()
        runs.append(timed(model.run, repeats=5))
    our_time, rays = np.mean([(time, results["optics.rays"]) for time, results in runs], axis=0)
    print(f"To ±{GOAL:.2%}, Mitsuba takes {1e3 * their_time:.0f} ms and {needed:,} rays")
    print(f"To ±{GOAL:.2%}, Heliant takes {1e3 * our_time:.0f} ms and {rays:,.0f} rays")
    score("times sooner than Mitsuba", their_time / our_time, at_least=20)


def scaling() -> None:
    """Checks that the time per ray grows with neither the rays nor the facets."""
    usual = rate(CASE)
    score("time for each ray, with 8 times as many", usual / rate(CASE, rays=8 * RAYS), at_most=1.1)
    fine = {"optics.elements.lens.pitch_mm": 0.005}
    score("time, with 100 times the facets", usual / rate(CASE, fine), at_most=1.25)


def other_scenes() -> None:
    """Prints the speed on mirrors and on a CPC, and that of plain JAX."""
    scenes = {
        "Lens and pyramid": (CASE, {}),
        "Cassegrain": (CASES / "cassegrain.toml", {}),
        "CPC at 10°": (CASES / "cpc.toml", {"sun.off_axis_deg": [10, 0]}),
    }
    for name, (case, settings) in scenes.items():
        by_xla = rate(case, settings | {"optics.backend": "xla"}, rays=2**18)
        print(f"{name} {rate(case, settings):5.2f} M rays/s, or {by_xla:.2f} by plain JAX")


def ball(file: Path, subdivisions: int) -> dict[str, Any]:
    """Writes a ball of 5 mm radius, 1 mm over a target, and returns a case that traces it."""
    trimesh.creation.icosphere(subdivisions, 5).apply_translation([0, 0, 6]).export(file)
    mesh = {"name": "ball", "type": "mesh", "file": str(file), "material": "glass"}
    return {
        "chain": ["optics"],
        "sun": {"shape": {"type": "point"}},
        "materials": {"glass": {"type": "constant", "n": 1.5}},
        "optics": {"elements": [mesh], "target": {"width_mm": 4, "length_mm": 4}},
    }


def glass_ball(file: Path, rays: int = 2**22) -> None:
    """Compares the two tracers on a mesh of 81,920 triangles."""
    case = ball(file, subdivisions=6)
    model = heliant.check(case, {"optics.rays": rays})
    peer = MitsubaSolid(trimesh.load_mesh(file), index=1.5, target_width=4.0)
    peer.efficiency(rays), model.run()  # both compile
    their_time, theirs = timed(lambda: peer.efficiency(rays), repeats=3)
    our_time, ours = timed(model.run, repeats=3)
    rows = ("Mitsuba", their_time, theirs), ("Heliant", our_time, ours["optics.efficiency"])
    for name, seconds, efficiency in rows:
        print(f"Ball: {name} {rays / seconds / 1e6:.2f} M rays/s, efficiency {efficiency:.4f}")
    score("rays a second over Mitsuba's, on the ball", their_time / our_time, at_least=1)


def large_mesh(file: Path) -> None:
    """Scores the peak memory of a new process that loads 1,310,720 triangles."""
    script = f"import heliant; heliant.check({ball(file, subdivisions=8)!r})"
    # The inner process starts from a small one, as Linux counts a parent's memory in its child's.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", measure, sys.executable, "-c", script]
    subprocess.run(line, check=True, capture_output=True)  # compiles
    score("GB to load the large mesh", int(subprocess.check_output(line)) * 1024 / 1e9, at_most=1)


if __name__ == "__main__":
    mitsuba = MitsubaTracer(tomllib.loads(CASE.read_text()))
    beside_mitsuba(mitsuba)
    time_to_accuracy(mitsuba)
    scaling()
    other_scenes()
    with tempfile.TemporaryDirectory() as name:
        glass_ball(Path(name, "ball.stl"))
        large_mesh(Path(name, "large.stl"))
