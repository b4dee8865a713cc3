"""The ray tracer beside Mitsuba 3, on a Fresnel lens over a solid pyramid, and on other scenes."""

import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import heliant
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
    score("rays a second over Mitsuba's", rows[1][1] / rows[0][1], at_least=3)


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
    """Prints the speed on mirrors, on a CPC and on a large mesh."""
    print(f"Cassegrain {rate(CASES / 'cassegrain.toml'):5.2f} M rays/s")
    print(f"CPC at 10° {rate(CASES / 'cpc.toml', {'sun.off_axis_deg': [10, 0]}):5.2f} M rays/s")
    ball = trimesh.creation.uv_sphere(5, count=[160, 160]).apply_translation([0, 0, 6])
    with tempfile.TemporaryDirectory() as folder:
        ball.export(file := Path(folder, "ball.stl"))
        mesh = {"name": "ball", "type": "mesh", "file": str(file), "material": "glass"}
        speed = rate(CASE, {"optics.elements": [mesh]}, RAYS // 4)
    print(f"A glass ball of {len(ball.faces):,} triangles {speed:5.2f} M rays/s")


if __name__ == "__main__":
    mitsuba = MitsubaTracer(tomllib.loads(CASE.read_text()))
    beside_mitsuba(mitsuba)
    time_to_accuracy(mitsuba)
    scaling()
    other_scenes()
