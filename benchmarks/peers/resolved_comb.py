"""Plain finite volumes for `cell-network.toml`, with any number of columns under each finger.

It shares no code with Heliant. With one column, it gives the acceptance cases' answers. With more,
it follows the current that crowds to a contact's edge, and tends to Heliant's.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu
from scipy.special import erf

# In cm, A and Ω. One quarter of the cell is solved.
HALF_WIDTH = 0.25
FINGERS, ROWS = 20, 12  # in that quarter
GAP_COLUMNS = 16  # between two fingers
THERMAL_VOLTAGE = 0.025692579  # k T / q at 25 °C, in V
CONTACT_RESISTIVITY = 1e-5
METAL_SHEET_RESISTANCE = 2.4e-6 / 4e-4
# These are for each subcell, from the top. The light is a centred Gaussian.
MEAN_PHOTOCURRENT = 7.3, 7.2, 10.0
SIGMA = 0.1, 0.125, 0.16
SHEET_RESISTANCE = 400, 600, 200
J01 = np.reshape([3e-27, 2e-20, 2e-6], (3, 1, 1))
J02 = np.reshape([1e-14, 1e-11, 1e-5], (3, 1, 1))
SHUNT = np.reshape([1e5, 1e5, 1e3], (3, 1, 1))
SERIES = np.reshape([1e-3, 1e-3, 3e-3], (3, 1, 1))


def maximum_power(finger_um: float, under: int) -> float:
    """The whole cell's maximum power in W, with `under` columns beneath each finger.

    Arrays are [subcell, x, y]. Each voltage is solved by Newton's method on the nodes' potentials.
    """
    finger = finger_um * 1e-4
    # The mesh and its light. Under a finger, the columns are finest at the edges.
    gap = np.full(GAP_COLUMNS // 2, (HALF_WIDTH / FINGERS - finger) / GAP_COLUMNS)
    covered = np.diff(-np.cos(np.linspace(0, np.pi, under + 1))) * finger / 2
    dx, dy = np.tile(np.r_[gap, covered, gap], FINGERS), HALF_WIDTH / ROWS
    is_dark = np.tile(np.r_[0 * gap, np.ones(under), 0 * gap], FINGERS) > 0
    edges, area = (np.r_[0, dx.cumsum()], dy * np.arange(ROWS + 1)), np.outer(dx, [dy] * ROWS)
    shares = [
        [np.diff(erf(e / s / 2**0.5)) / erf(HALF_WIDTH / s / 2**0.5) for e in edges] for s in SIGMA
    ]
    light = [
        j * HALF_WIDTH**2 * np.outer(x * ~is_dark, y) / area
        for j, (x, y) in zip(MEAN_PHOTOCURRENT, shares, strict=True)
    ]

    # The resistors: the sheets along x and y, the contacts, and the fingers.
    node = np.arange(3 * area.size).reshape(3, *area.shape)
    metal = node.size + np.arange(FINGERS * ROWS).reshape(FINGERS, ROWS)
    size, sheet = metal.max() + 1, np.reshape(SHEET_RESISTANCE, (3, 1, 1))
    finger_conductance = finger / METAL_SHEET_RESISTANCE / dy
    links = [
        (node[:, :-1], node[:, 1:], 2 * dy / (dx[1:] + dx[:-1])[:, None] / sheet),
        (node[..., :-1], node[..., 1:], dx[:, None] / dy / sheet),
        (node[0, is_dark], metal.repeat(under, axis=0), area[is_dark] / CONTACT_RESISTIVITY),
        (metal[:, :-1], metal[:, 1:], finger_conductance),
    ]
    start, end, conductance = np.concatenate(
        [np.reshape(np.broadcast_arrays(*link), (3, -1)) for link in links], 1
    )
    identity = sparse.identity(size, format="csr")
    incidence = identity[start.astype(int)] - identity[end.astype(int)]
    to_busbar = 2 * finger_conductance * np.isin(np.arange(size), metal[:, -1])
    ohmic = incidence.T @ sparse.diags(conductance) @ incidence + sparse.diags(to_busbar)
    # This matrix turns the nodes' potentials into the voltage across each subcell.
    rises = identity[: node.size] - sparse.eye(node.size, size, area.size).multiply(
        np.arange(size) < node.size
    )
    junction = knee = THERMAL_VOLTAGE * np.log(0.1 / J01) + 0 * area

    def negative_power(voltage: float) -> float:
        nonlocal junction
        for _ in range(100):
            first = J01 * np.exp(junction / THERMAL_VOLTAGE)
            second = J02 * np.exp(junction / THERMAL_VOLTAGE / 2)
            current = light - first + J01 - second + J02 - junction / SHUNT
            slope = (first + second / 2) / THERMAL_VOLTAGE + 1 / SHUNT
            rise, effective_slope = junction - SERIES * current, slope / (1 + SERIES * slope)
            matrix = ohmic + rises.T @ sparse.diags((effective_slope * area).ravel()) @ rises
            source = (
                rises.T @ ((current + effective_slope * rise) * area).ravel() + to_busbar * voltage
            )
            potential = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(source)
            step = ((rises @ potential).reshape(node.shape) - rise) / (1 + SERIES * slope)
            junction = np.minimum(junction + step, np.maximum(junction, knee) + 2 * THERMAL_VOLTAGE)
            if abs(step).max() < 1e-5:
                return -4 * voltage * to_busbar @ (potential - voltage)
        raise RuntimeError("Newton's method did not converge")

    return -minimize_scalar(negative_power, bounds=(2.3, 3.0), options={"xatol": 1e-3}).fun


if __name__ == "__main__":
    for under in 1, 5, 15:
        low, high = (maximum_power(width, under) for width in (11.5, 12.5))
        print(f"{under} under a finger: {high - low:.5f} W/µm at 12 µm", flush=True)
