"""What a year costs beside one run, what another site adds, and a year of minutes."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pvlib

import heliant
from scoreboard import score, timed

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


def cost() -> None:
    """Once compiled. A new thickness each time keeps the reduced model from being reused."""
    sinks = ({"thermal.sink.thickness_mm": 4 + i / 1000} for i in range(9))
    run = timed(lambda: heliant.check("hcpv-module", next(sinks)).run(), 3)[0]
    year = timed(lambda: heliant.year("hcpv-module", next(sinks), weather=TMY3), 3)[0]
    print(f"A run {run:.1f} s, and a year {year:.1f} s")
    score("runs for a year", year / run, at_most=5)
    heliant.year("hcpv-module", latitude=30, longitude=0)
    site = timed(lambda: heliant.year("hcpv-module", weather=TMY3))[0]
    score("seconds for another site", site, at_most=1.5)


def minutes() -> None:
    command = [sys.executable, "-m", "heliant", "year", "hcpv-module", "--latitude=30"]
    command += ["--longitude=0", "--set", "year.weather.step_minutes=1"]
    with tempfile.TemporaryDirectory() as folder:
        took = timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
    print(f"A year of minutes, with its files and its report: {took[0]:.0f} s")
    score("GB", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6, at_most=2)


if __name__ == "__main__":
    minutes()
    cost()
