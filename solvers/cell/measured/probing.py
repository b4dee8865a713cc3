"""Solves a case's cell at the voltages of a measurement, with derivatives for a fit.

Voltages are in V, and currents in A are positive where the cell delivers power.

The cell's network of two-diode elements is followed from open circuit by continuation, with
Newton's method at each voltage. The derivatives come from the implicit function theorem.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.case import Case
from heliant.core.units import CM2
from heliant.engine.chain import Chain
from heliant.engine.model import Model
from heliant.errors import CaseError
from heliant.numerics.jit import jit
from heliant.solvers.cell import newton
from heliant.solvers.cell.continuation import follow_curve
from heliant.solvers.cell.illumination import Exposure, illuminate
from heliant.solvers.cell.key_points import solve_key_points
from heliant.solvers.cell.model import Cell
from heliant.solvers.cell.network import Network
from heliant.solvers.cell.newton import BiasPoint
from heliant.solvers.cell.stage import CellStage
from heliant.studies.fit.measurement import records_of

POINTS = 64  # of every probe, so that all share their compiled code
_APPROACH = np.linspace(0, 1, 9)[1:-1]  # shares of the way from Voc to the first voltage


class ProbedCurve(NamedTuple):
    """The cell at each voltage of a probe. Values are NaN where it did not converge."""

    current: Array  # A
    slope: Array  # dI/dV, S
    subcell_voltages: Array  # V, as [point, subcell]: each junction's mean over the area


def cell_of(model: Model) -> Cell:
    """The model's cell. It raises `CaseError` if the chain has no cell stage."""
    if "cell" not in model.case.chain:
        raise CaseError("file", "is a measurement of a cell, and the chain has none.")
    return model.case.section("cell", Cell)


def area_cm2(cell: Cell) -> float:
    """The area within the cell's outline, in cm²."""
    rectangle = cell.width_mm * cell.length_mm * 1e-6 / CM2
    return rectangle * (np.pi / 4) if cell.outline == "round" else rectangle


def probe(voltages: np.ndarray, chain: Chain, case: Case) -> ProbedCurve:
    """Solve the cell at those voltages, in their order, starting from open circuit."""
    stage = chain.stages["cell"]
    assert isinstance(stage, CellStage)
    if stage.feedback:  # the temperature is known only once the thermal loop has been solved
        records, validity = records_of(chain.needed_for("cell"), case)
        exposure = records[Exposure]
    else:
        records, validity = records_of(chain.needed_for(next(iter(chain.stages))), case)
        exposure = stage.exposure(case, records)
    network = illuminate(exposure).network
    key_points = solve_key_points(lax.stop_gradient(network))
    approach = key_points.voc + (voltages[0] - key_points.voc) * _APPROACH
    solved = follow_curve(
        network, key_points.open_circuit, key_points.voc, jnp.append(approach, voltages)
    )
    at_voltages = jax.tree.map(lambda a: a[approach.size :], solved)
    values = validity * _point_values(network, at_voltages, voltages)
    return ProbedCurve(values[:, 0], values[:, 1], values[:, 2:])


@jit
def _point_values(network: Network, solved: BiasPoint, voltages: Array) -> Array:
    """The current, dI/dV and each subcell's mean voltage, as [point, value]."""

    def point(given: tuple[BiasPoint, Array]) -> Array:
        bias, area = newton.differentiable(network, *given), network.wiring.area
        subcell_v = network.junctions.subcell_rows(network.split(bias.state)[0]) @ area / area.sum()
        values = jnp.append(jnp.stack(bias.current_and_slope(network)), subcell_v)
        return jnp.where(bias.converged, values, jnp.nan)

    return lax.map(point, (solved, voltages))
