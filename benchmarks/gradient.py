"""The gradient of hcpv-module's power: its cost, its memory, and central differences."""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import heliant
from heliant.studies import design_variables, gradient
from scoreboard import CASES, score, timed

POWER, LENS = "module.pmp_w", "optics.elements.lens"
FEW = f"{LENS}.z_mm", "cell.grid.finger_width_um", "thermal.sink.thickness_mm"
STEPS = {
    f"{LENS}.z_mm": 0.1,
    f"{LENS}.focal_length_mm": 0.1,
    f"{LENS}.draft_deg": 0.3,
    f"{LENS}.tip_radius_um": 2,
    "optics.elements.secondary.entry_width_mm": 0.5,
    "sun.shape.half_angle_mrad": 0.1,
    "cell.grid.finger_width_um": 0.1,
    "cell.subcells.top.sheet_resistance_ohm_sq": 5,
    "cell.subcells.middle.j01_a_cm2": 4e-22,
    "thermal.sink.thickness_mm": 0.05,
    "thermal.layers.adhesive.conductivity_w_m_k": 0.05,
    "conditions.wind_speed_m_s": 0.05,
    "module.wiring_resistance_ohm": 1e-4,
}
WIRED = {"module.wiring_resistance_ohm": 1e-3}


def cost() -> None:
    """Times a gradient by few keys and by all of them, in units of one solve."""
    model, many = design_variables.resolve(
        heliant.check("hcpv-module", WIRED), [*FEW, f"{LENS}.facet_tilts_deg"]
    )
    everything = {
        variable.name: variable.value
        for variable in [*many, *design_variables.all_nonzero(model.case)]
    }
    forward = timed(lambda: float(model.evaluate(only=[POWER])[POWER]), 3)[0]
    print(f"One solve: {forward:.2f} s")
    for numbers in {key: everything[key] for key in FEW}, everything:
        seconds = timed(partial(gradient.gradient_of, model, POWER, numbers), 3)[0]
        score(f"solves for the value and {len(numbers)} derivatives", seconds / forward, at_most=4)


def accuracy() -> None:
    """Prints each derivative beside a central difference."""
    results, model = (
        heliant.grad("hcpv-module", WIRED, wrt=list(STEPS)),
        heliant.check("hcpv-module", WIRED),
    )
    with_more_rays = model.with_keys({"optics.rays": 2**24})
    for key, step in STEPS.items():
        x, differenced = (
            model.case.numbers()[key],
            with_more_rays if key.startswith(("optics", "sun")) else model,
        )
        low, high = (
            differenced.evaluate({key: x + sign * step}, [POWER])[POWER] for sign in (-1, 1)
        )
        derivative, error = results[f"gradient.{key}"], results[f"gradient_error.{key}"]
        print(f"{key}: {derivative:.5g} ± {error:.1g} against {(high - low) / (2 * step):.5g}")


def gigabytes(rays: int) -> float:
    """The peak memory of this process after one gradient, in GB."""
    heliant.grad(CASES / "fresnel-pyramid.toml", {"optics.rays": rays}, wrt=f"{LENS}.z_mm")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory() -> None:
    """Checks that a gradient's memory does not grow with the number of rays."""
    peaks = []
    for rays in 2**20, 2**20, 2**25:  # the first fills any cache
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peaks.append(fresh.submit(gigabytes, rays).result())
    score("memory with 32 times the rays, over that without", peaks[2] / peaks[1], at_most=1.05)


if __name__ == "__main__":
    memory()
    cost()
    accuracy()
