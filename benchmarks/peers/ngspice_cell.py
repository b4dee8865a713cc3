"""Runs an exported netlist in ngspice, as it is."""

import re
import subprocess
from pathlib import Path

import numpy as np


def sweep(netlist: Path) -> tuple[np.ndarray, np.ndarray]:
    """Run the netlist, and return its rising voltages in V and their currents in A."""
    done = subprocess.run(["ngspice", "-b", netlist], capture_output=True, text=True, check=True)
    voltage, current = np.array(
        re.findall(r"^\d+\t(\S+)\t(\S+)", done.stdout, re.MULTILINE), float
    ).T
    return voltage[::-1], current[::-1]
