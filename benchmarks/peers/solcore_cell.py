"""Solves a uniformly lit cell in Solcore's quasi-3D model, which runs on ngspice."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

os.environ.setdefault("SOLCORE_SPICE", "ngspice")

from solcore.spice.quasi_3D_solver import solve_circuit_quasi3D

_IDEALITY_SCALE = 298.15 / 293.15  # its diodes are at 20 °C, so the idealities carry the difference


def sweep(case: Mapping[str, Any], metal: np.ndarray, voltages: np.ndarray) -> np.ndarray:
    """The current in A at each of the evenly spaced `voltages`, which start at 0 V.

    `metal` is [x, y], and its first and last rows are the terminal. Solcore takes SI units.
    """
    cell, step = case["cell"], voltages[1]
    grid, ones = cell["grid"], np.ones(len(cell["subcells"]))

    def per_subcell(key: str) -> np.ndarray:
        return np.array([subcell[key] for subcell in cell["subcells"]])

    # In Solcore's image of the contacts, grey is metal and white is metal at the terminal.
    contacts = 128 * metal
    contacts[:, [0, -1]] = 255 * metal[:, [0, -1]]
    _, current, *_ = solve_circuit_quasi3D(
        vini=0,
        vfin=voltages[-1] + step / 4,
        step=step,
        Isc=1e4
        * np.array([case["flux"]["mean_photocurrent_a_cm2"][name] for name in per_subcell("name")]),
        I01=1e4 * per_subcell("j01_a_cm2"),
        I02=1e4 * per_subcell("j02_a_cm2"),
        n1=_IDEALITY_SCALE * ones,
        n2=2 * _IDEALITY_SCALE * ones,
        Eg=ones,
        Rshunt=1e-4 * per_subcell("shunt_resistance_ohm_cm2"),
        Rseries=1e-4 * per_subcell("series_resistance_ohm_cm2"),
        injection=np.full(metal.shape, 255),
        contacts=contacts,
        RsTop=per_subcell("sheet_resistance_ohm_sq"),
        RsBot=1e9 * ones,
        Rline=grid["resistivity_ohm_cm"] / (1e-4 * grid["finger_height_um"]),
        Rcontact=1e-4 * grid["contact_resistivity_ohm_cm2"],
        Lx=cell["width_mm"] / 1000 / metal.shape[0],
        Ly=cell["length_mm"] / 1000 / metal.shape[1],
    )
    return -current
