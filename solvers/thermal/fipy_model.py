"""The receiver's heat equation in FiPy, for transients and as a check on the steady solver.

FiPy builds its own matrix for ρ c ∂T/∂t = ∇·(k ∇T) + q, on the same mesh and materials. Its
equation is linear. So the conductivities are frozen, and the losses at the faces are linearised,
about the latest temperatures. Each such solve is a sweep, and sweeps repeat until they converge.
Units are SI, with temperatures in K. Nothing here can be differentiated.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import fipy
import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from fipy.meshes.mesh import Mesh
from fipy.solvers.scipy.scipySolver import ScipySolver
from jax import Array
from scipy.sparse.linalg import LinearOperator, cg

from heliant.core.tree import Number, is_traced
from heliant.errors import CaseError
from heliant.numerics.jit import jit
from heliant.solvers.thermal import multigrid
from heliant.solvers.thermal.conduction import HeatBalance
from heliant.solvers.thermal.receiver import ThermalReceiver

_SWEEP_TOLERANCE = 1e-7  # of the last sweep's change, over the largest rise
_ABSOLUTE_TOLERANCE = 1e-8  # K, so that a receiver with no heat converges too
_MAX_SWEEPS = 300
# Iterations of conjugate gradients: before the multigrid hierarchy is rebuilt, and after that.
_MAX_LAGGED_ITERATIONS, _MAX_ITERATIONS = 15, 200


class MultigridSolver(ScipySolver):  # type: ignore[misc]
    """A FiPy solver: conjugate gradients, with a multigrid hierarchy that is kept while it works.

    benchmarks/heat.py times it against FiPy's own solvers.
    """

    def __init__(self, accuracy: float = 1e-5) -> None:
        super().__init__()
        self._accuracy, self._preconditioner = accuracy, None

    def _solve_(self, matrix: Any, x: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Solve for the correction to x, so that the accuracy is relative to the residual."""
        matrix = scipy.sparse.csr_array(matrix)
        residual = b - matrix @ x
        if not (scale := np.abs(residual).max()) > 0:
            return x
        for limit in _MAX_LAGGED_ITERATIONS, _MAX_ITERATIONS:
            if self._preconditioner is None:
                v_cycle = multigrid.preconditioner(matrix, x.size)
                self._preconditioner = LinearOperator(
                    matrix.shape, lambda b, cycle=v_cycle: cycle(b, False), dtype=float
                )
            change, failed = cg(
                matrix, residual / scale, rtol=self._accuracy, maxiter=limit, M=self._preconditioner
            )
            if not failed:
                break
            self._preconditioner = None
        return x + scale * change


class LinearisedBalance(NamedTuple):
    """The terms of a heat balance that depend on temperature, at one state."""

    conductivity: Array  # [axis, volume], in W/m/K
    loss: Array  # W that leave each volume through its exposed and wetted faces
    loss_slope: Array  # W/K: the derivative of that by the volume's temperature
    coolant: Array  # K, at the outlet of each segment


@jit
def linearise(
    balance: HeatBalance, temperature: Array, inverse_step: Number, previous_coolant: Array
) -> LinearisedBalance:
    """Linearise the balance about the volumes' `temperature`, and solve for the coolant there.

    `inverse_step` is one over the implicit time step, in 1/s, or 0 for the steady state.
    """
    resistivity = balance.properties.relative_resistivity(temperature)
    loss, slope = jax.jvp(balance.surface_loss, (temperature,), (jnp.ones_like(temperature),))
    coolant = previous_coolant
    if (stream := balance.stream) is not None:
        segment_share = stream.sum_by_segment(stream.area_share)
        storage = inverse_step * stream.flow.heat_capacity * segment_share
        coolant = stream.solve_outlets(temperature, resistivity, storage, previous_coolant)
        wall, conductance = stream.path.wetted.volume, stream.conductance(resistivity)
        # A warmer wall warms the coolant beside it, which then takes less.
        coupling = stream.outlet_weight * stream.sum_by_segment(conductance)
        reduction = 1 / (1 + coupling / (stream.capacity_rate + storage))
        loss = loss.at[wall].add(balance.heat_to_coolant(temperature, coolant))
        slope = slope.at[wall].add(conductance * reduction[stream.path.segment])
    return LinearisedBalance(balance.properties.conductivity / resistivity, loss, slope, coolant)


class FipyConduction:
    """FiPy's equation on one mesh. Given each volume's `heat_capacity` in J/K, it can also step."""

    def __init__(
        self,
        receiver: ThermalReceiver,
        balance: HeatBalance,
        heat_capacity: np.ndarray | None = None,
    ) -> None:
        volumes = jax.device_get(receiver.volumes)
        self.mesh = mesh = _fipy_mesh(jax.device_get(receiver.lines), volumes.grid_index)
        self.solver = MultigridSolver()
        self._cell_volumes = np.asarray(mesh.cellVolumes)
        self._face_axis = np.abs(np.asarray(mesh.faceNormals)).argmax(axis=0)
        # [side, face]. An exposed face has the same cell on both sides.
        self._face_cells = cells = np.array(mesh._adjacentCellIDs)
        offsets = np.asarray(mesh.faceCenters)[:, None] - np.asarray(mesh.cellCenters)[:, cells]
        self._half_depths = np.linalg.norm(offsets, axis=0)
        joins_two_parts = np.not_equal(*volumes.part[cells])
        contact = np.asarray(balance.properties.contact_resistance)[cells.min(axis=0)]
        self._contact_resistance = np.where(joins_two_parts, contact, 0)

        self._temperature = fipy.CellVariable(mesh, value=0.0, hasOld=True)
        self._conductivity = fipy.FaceVariable(mesh, value=1.0)
        self._source = fipy.CellVariable(mesh, value=0.0)  # W/m³
        self._loss_slope = fipy.CellVariable(mesh, value=0.0)  # W/m³/K
        self._steady_equation = (
            fipy.ImplicitSourceTerm(self._loss_slope)
            - fipy.DiffusionTerm(self._conductivity)
            - self._source
        )
        if heat_capacity is not None:
            volumetric = fipy.CellVariable(mesh, value=heat_capacity / self._cell_volumes)
            self._transient_equation = fipy.TransientTerm(volumetric) + self._steady_equation

    def sweep(
        self,
        source: Array,
        temperature: np.ndarray,
        linearised: LinearisedBalance,
        time_step: tuple[np.ndarray, float] | None = None,
    ) -> np.ndarray:
        """Solve the equation once, as linearised about `temperature`, with `source` watts.

        It gives the steady temperatures, or those after a backward Euler `time_step`. That holds
        the temperatures at the step's start, and its length in seconds.
        """
        conductivity, loss, slope, _ = map(np.asarray, linearised)
        # A face's conductivity is that of two half cells and any contact in series.
        half_resistances = self._half_depths / conductivity[self._face_axis, self._face_cells]
        resistance = half_resistances.sum(axis=0) + self._contact_resistance
        self._conductivity.value = self._half_depths.sum(axis=0) / resistance
        # FiPy solves for the rise over the lowest temperature, which keeps its rounding small.
        lowest = temperature.min()
        rise = temperature - lowest
        self._source.value = (np.asarray(source) - loss + slope * rise) / self._cell_volumes
        self._loss_slope.value = slope / self._cell_volumes
        self._temperature.value = rise
        if time_step is None:
            self._steady_equation.solve(self._temperature, solver=self.solver)
        else:
            start, seconds = time_step
            self._temperature.old.value = start - lowest
            self._transient_equation.solve(self._temperature, solver=self.solver, dt=seconds)
        return np.asarray(self._temperature.value) + lowest


def steady_state(
    receiver: ThermalReceiver, balance: HeatBalance, guess: Array
) -> tuple[Array, Array]:
    """The state that solves `balance`, by FiPy's sweeps, and whether it converged."""
    if is_traced(balance):
        raise CaseError("thermal.solver", "is fipy, which has no derivatives. Set it to heliant.")
    equation = FipyConduction(receiver, balance)
    temperature, coolant = np.split(np.asarray(guess), [balance.source.size])
    linearised, converged = linearise(balance, temperature, 0.0, coolant), False
    for _ in range(_MAX_SWEEPS):
        previous, temperature = temperature, equation.sweep(balance.source, temperature, linearised)
        linearised = linearise(balance, temperature, 0.0, coolant)
        change = np.abs(temperature - previous).max()
        largest_rise = np.abs(temperature - float(balance.ambient)).max()
        converged = change <= _SWEEP_TOLERANCE * largest_rise + _ABSOLUTE_TOLERANCE
        if converged or not np.isfinite(change):
            break
    return jnp.asarray(np.append(temperature, linearised.coolant)), jnp.asarray(converged)


def _fipy_mesh(lines: Sequence[np.ndarray], grid_index: np.ndarray) -> Mesh:
    """A FiPy mesh of the filled cells alone. FiPy's own grids would fill the whole bounding box."""
    shape, unit_steps = tuple(line.size for line in lines), np.eye(3, dtype=int)

    # A face's code is 3 times the number of its lowest vertex, plus the axis of its normal.
    codes = []
    for axis in range(3):
        for side in 0, 1:
            lowest_vertex = grid_index + side * unit_steps[:, [axis]]
            codes.append(3 * np.ravel_multi_index(tuple(lowest_vertex), shape) + axis)
    faces, faces_of_cells = np.unique(codes, return_inverse=True)

    # Its four vertices follow in order, by steps along the two other axes.
    origin, normal = np.array(np.unravel_index(faces // 3, shape)), faces % 3
    u, v = unit_steps[:, (normal + 1) % 3], unit_steps[:, (normal + 2) % 3]
    corners = [np.ravel_multi_index(tuple(origin + step), shape) for step in (0, u, u + v, v)]
    vertices, vertices_of_faces = np.unique(corners, return_inverse=True)
    indices = np.unravel_index(vertices, shape)
    coordinates = np.array([line[i] for line, i in zip(lines, indices, strict=True)])
    return Mesh(coordinates, vertices_of_faces.reshape(4, -1), faces_of_cells.reshape(6, -1))
