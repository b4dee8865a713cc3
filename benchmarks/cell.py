"""Times the distributed cell against ngspice and Solcore, and against the size of its mesh."""

import resource
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import heliant
from peers import ngspice_cell
from scoreboard import CASES, score, timed

CASE = CASES / "cell-network.toml"
WHOLE = {"cell.use_symmetry": False}


def solved(nodes: int, settings: dict[str, Any], repeats: int = 1) -> tuple[float, Any]:
    """The seconds to solve a square mesh, without compiling, and the results."""
    model = heliant.check(CASE, {"cell.mesh": [nodes, nodes], "cell.iv_points": 65} | settings)
    seconds, results = timed(model.run)
    if repeats == 1:
        return seconds - results["seconds.compile"], results
    return timed(model.run, repeats)


def beside_ngspice(folder: Path) -> None:
    """Score the speed against ngspice's on the exported netlist, and compare the curves."""
    (folded, results), (whole, _) = solved(48, {}, 3), solved(48, WHOLE, 3)
    (netlist,) = heliant.export(CASE, {"cell.mesh": [48, 48]}, spice=folder / "cell.cir")
    theirs, (_, current) = timed(lambda: ngspice_cell.sweep(netlist))
    difference = np.abs(current - results.records["cell_curve"].current).max() / current[0]
    print(f"ngspice {theirs:.1f} s. Heliant {folded:.2f} s, or {whole:.2f} s without symmetry.")
    print(f"The curves differ by at most {difference:.1e} of Isc")
    score("speed over ngspice's", theirs / folded, at_least=50)
    score("the same without symmetry", theirs / whole, at_least=100)


def growth() -> None:
    """Score the exponent by which the time grows with the nodes, and the peak memory."""
    small, large = solved(48, WHOLE, 2)[0], solved(150, WHOLE)[0]
    print(f"150 × 150 takes {large:.1f} s without symmetry, and {solved(150, {})[0]:.1f} s with it")
    score("power of the nodes", np.log(large / small) / np.log(150**2 / 48**2), at_most=1.5)
    score("GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, at_most=4)


def beside_solcore(folder: Path, pixels: int = 16) -> None:
    """Compare the time and the power with Solcore's, on a grid drawn as a mask.

    Solcore has one node for each pixel and one map of light, so the fingers are wide.
    """
    from peers import solcore_cell

    metal = np.outer(np.arange(pixels) % 8 == 3, np.ones(pixels, bool))
    Image.fromarray(~metal.T).save(file := folder / "grid.png")
    grid = {
        "type": "mask",
        "file": str(file),
        "finger_height_um": 4.0,
        "resistivity_ohm_cm": 2.4e-6,
    }
    light = {"mean_photocurrent_a_cm2": {"top": 0.73, "middle": 0.72, "bottom": 1.0}}
    settings = {"cell.grid": grid, "flux": light, "cell.width_mm": 1.0, "cell.length_mm": 1.0}
    settings |= {"cell.mesh": [3 * pixels, pixels], "cell.grid.contact_resistivity_ohm_cm2": 1e-5}
    ours, results = solved(pixels, settings, 3)
    curve = results.records["cell_curve"]
    theirs, current = timed(lambda: solcore_cell.sweep(results.case, metal, curve.voltage))
    powers = (curve.voltage * current).max(), (curve.voltage * curve.current).max()
    print(f"Solcore {theirs:.1f} s for {1e3 * powers[0]:.3f} mW")
    print(f"Heliant {ours:.2f} s for {1e3 * powers[1]:.3f} mW")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        beside_ngspice(Path(name))
        growth()
        beside_solcore(Path(name))
