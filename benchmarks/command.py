"""The time and memory of `heliant run hcpv-module`, with an empty compilation cache and a full."""

import os
import subprocess
import sys
import tempfile

from scoreboard import score, timed


def run(folder: str, *settings: str) -> tuple[float, float]:
    """The wall time in seconds and the peak memory in GB of one run, in a new process."""
    command = [sys.executable, "-m", "heliant", "run", "hcpv-module", *settings]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}

    def job() -> float:
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)

    return timed(job)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        first, first_memory = run(folder)
        later, memory = min(run(folder) for _ in range(3))
        _, memory_with_more = run(folder, "--set", "optics.rays=100_000_000")
    score("seconds, the first time", first, at_most=45)
    score("seconds, once compiled", later, at_most=10)
    score("GB", first_memory, at_most=2)
    score(
        "memory with 50 times the rays, over that without", memory_with_more / memory, at_most=1.05
    )


if __name__ == "__main__":
    main()
