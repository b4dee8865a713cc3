"""Solves a case's cell at the voltages of a measurement."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.case import Case
from heliant.core.units import CM2
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.solvers.cell import newton
from heliant.solvers.cell.continuation import follow
from heliant.solvers.cell.illumination import Exposure, light_up
from heliant.solvers.cell.key_points import key_points
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.newton import Bias
from heliant.solvers.cell.stage import CellStage
from heliant.studies.fit.measurement import records_of

POINTS = 64  # of every probe, so that all share their compiled code
_APPROACH = np.linspace(0, 1, 9)[1:-1]


def cell_of(model: Model) -> Cell:
    if "cell" not in model.case.chain:
        raise CaseError("file", "is a measurement of a cell, and the chain has none.")
    return model.case.section("cell", Cell)


def area_cm2(cell: Cell) -> float:
    return (
        cell.width_mm * cell.length_mm * 1e-6 / CM2 * (np.pi / 4 if cell.outline == "round" else 1)
    )


def probe(voltages: np.ndarray, chain: Chain, case: Case) -> Array:
    """[point, value]: the current, its slope, and each subcell's mean voltage. NaN if it fails."""
    stage = chain.stages["cell"]
    assert isinstance(stage, CellStage)
    if stage.feedback:
        records, validity = records_of(chain.needed_for("cell"), case)
        exposure = records[Exposure]
    else:
        records, validity = records_of(chain.needed_for(next(iter(chain.stages))), case)
        exposure = stage.exposure(case, records)
    network = light_up(exposure).network
    key = key_points(lax.stop_gradient(network))
    approach = key.voc + (voltages[0] - key.voc) * _APPROACH
    solved = follow(network, key.open_circuit, key.voc, jnp.append(approach, voltages))
    return validity * _read(network, jax.tree.map(lambda a: a[approach.size :], solved), voltages)


@jax.jit
def _read(network: Network, solved: Bias, voltages: Array) -> Array:
    def point(given: tuple[Bias, Array]) -> Array:
        bias, area = newton.differentiable(network, *given), network.wiring.area
        junctions = network.junctions.of_subcells(network.split(bias.state)[0]) @ area / area.sum()
        found = jnp.append(jnp.stack(bias.current_and_slope(network)), junctions)
        return jnp.where(bias.converged, found, jnp.nan)

    return lax.map(point, (solved, voltages))
