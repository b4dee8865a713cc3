"""The steady thermal solver beside FiPy on one mesh, and its growth up to a million cells."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import fipy
import jax
import numpy as np
from fipy.solvers.pyAMG.preconditioners import SmoothedAggregationPreconditioner

import heliant
from heliant.solvers.thermal import fipy_model
from heliant.solvers.thermal.compact import plain
from heliant.solvers.thermal.mesh import ThermalMesh
from heliant.solvers.thermal.receiver import ThermalReceiver
from scoreboard import CASES, score, timed


def model(refinement: float, *, folded: bool = False) -> Any:
    """The spreader case at that refinement, with no second solve for the mesh's error."""
    settings = {"thermal.refinement": refinement, "thermal.estimate_error": False}
    settings["thermal.use_symmetry"] = folded
    return heliant.check(CASES / "spreader.toml", settings)


def time_heliant(
    refinement: float, *, folded: bool = False
) -> tuple[float, int, float, np.ndarray]:
    """Heliant's seconds, number of cells, peak memory in GB, and temperatures in K.

    Each run has a new conductivity, so builds its multigrid hierarchy anew.
    """
    spreader, key = model(refinement, folded=folded), "thermal.layers.plate.conductivity_w_m_k"
    spreader.with_numbers({key: 150.0}).run()
    values = iter((155.0, 160.0))
    seconds, results = timed(lambda: spreader.with_numbers({key: next(values)}).run(), 2)
    field = results.records["receiver_temperature"].temperature
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return seconds, results["thermal.volumes"], gigabytes, field[~np.isnan(field)]


def beside_fipy(refinement: float = 1.35) -> None:
    """Time both solvers, without their meshing. The problem is linear, so FiPy gets one solve."""
    seconds, cells, _, expected = time_heliant(refinement)
    folded = time_heliant(refinement, folded=True)[0]
    print(f"Heliant {seconds:.2f} s for {cells:,} cells, or {folded:.2f} s with their symmetry")
    case = model(refinement).case
    thermal = case.sections["thermal"]
    mesh, conditions = ThermalMesh.of(thermal, refinement), case.conditions
    receiver = ThermalReceiver.of(thermal, mesh, plain(mesh.volumes), conditions, conditions)
    balance = jax.jit(lambda r: r.heat_balance(r.heat_sources(None, None)))(receiver)
    start = np.full(cells, 293.15)
    linear, times = fipy_model.linearise(balance, start, 0.0, np.zeros(0)), {}
    for name, solver in {
        "its default solver": fipy.DefaultSolver(),
        "its own multigrid": fipy.LinearCGSolver(1e-7, precon=SmoothedAggregationPreconditioner()),
        "Heliant's multigrid": fipy_model.MultigridSolver(1e-7),
    }.items():
        peer = fipy_model.FipyConduction(receiver, balance)
        peer.solver = solver
        times[name], field = timed(lambda peer=peer: peer.sweep(balance.source, start, linear))
        print(f"FiPy with {name} {times[name]:.2f} s, {np.abs(field - expected).max():.0e} K apart")
    score("speed over FiPy's own multigrid", times["its own multigrid"] / seconds, at_least=4)
    score(
        "the same with symmetry, which FiPy is not given",
        times["its own multigrid"] / folded,
        at_least=4,
    )
    score("speed over FiPy's best", min(times.values()) / seconds, at_least=1)


def growth(*, folded: bool) -> None:
    """Score the powers of the number of cells with which the time and the memory grow."""
    runs = []
    print("With the receiver's symmetry:" if folded else "On the whole mesh:")
    for refinement in 1.35, 3.05:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            runs.append(fresh.submit(time_heliant, refinement, folded=folded).result()[:3])
        print("{1:,} cells: {0:.2f} s, {2:.2f} GB".format(*runs[-1]))
    seconds, cells, gigabytes = np.log(np.divide(*runs[::-1]))
    score("power of the cells, in time", seconds / cells, at_most=1.15)
    score("power of the cells, in memory", gigabytes / cells, at_most=1.15)


if __name__ == "__main__":
    growth(folded=True)
    growth(folded=False)
    beside_fipy()
