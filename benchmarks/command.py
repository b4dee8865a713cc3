"""The time from an edit to its answer on `hcpv-module`, beside that of the first release.

The release is installed from the repository into a temporary environment. To skip that, give the
Python of an environment that already has it.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from scoreboard import score, timed

RELEASE = "c52856a"
REPEATS = 3
CASE = "hcpv-module"
FINS = (
    'thermal.sink={type="plate_fins", width_mm=150, length_mm=150, thickness_mm=4, '
    'material="aluminium", emissivity=0.85, fins=13, fin_height_mm=40, fin_thickness_mm=1.5}'
)
# The settings before each edit, its key, and a new value for each repeat.
EDITS = {
    "the sink's thickness": ((), "thermal.sink.thickness_mm", (5, 6, 3)),
    "the lens's pitch": ((), "optics.elements.lens.pitch_mm", (0.5, 0.3, 1.5)),
    "the count of fingers": ((), "cell.grid.fingers", (60, 70, 100)),
    "the count of fins": ((FINS,), "thermal.sink.fins", (15, 11, 18)),
}
# Prints the seconds of a first call with its imports, and then of later calls, by what was changed.
SESSION = """
import json, sys, time

def seconds(keys, **options):
    start = time.perf_counter()
    import heliant
    heliant.run("hcpv-module", keys, **options)
    return time.perf_counter() - start

def least(key, values, **options):
    return min(seconds({key: value}, **options) for value in values)

times = {"first": seconds({})}
times["the lens's height"] = least("optics.elements.lens.z_mm", (400.1, 400.2, 400.3, 400.4, 400.5))
times["the emissivity"] = least("thermal.sink.emissivity", (0.8, 0.75, 0.7, 0.65, 0.6))
if sys.argv[1:]:
    times["the pitch"] = least("optics.elements.lens.pitch_mm", (0.5, 0.6, 0.7))
    times["the sink's thickness"] = least("thermal.sink.thickness_mm", (5.0, 6.0, 7.0))
    times["draft"] = least("optics.elements.lens.z_mm", (400.1, 400.2, 400.3, 400.4), draft=True)
print(json.dumps(times))
"""


class Installation:
    """One version of Heliant, with a compile cache that starts empty."""

    def __init__(self, python: str, folder: Path, *, python_has_cache: bool) -> None:
        self.python, self.folder, self.peak_gb = python, folder, 0.0
        self._python_has_cache = python_has_cache  # by default, which the release had not
        folder.mkdir()

    def command(self, *arguments: str) -> float:
        """The wall time of one command, in a new process."""
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(self.folder / "cache")}
        line, quiet = [self.python, "-m", "heliant", *arguments], subprocess.DEVNULL

        def job() -> None:
            process = subprocess.Popen(
                line, cwd=self.folder, env=environment, stdout=quiet, stderr=quiet
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise RuntimeError(f"{line} failed")
            gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
            self.peak_gb = max(self.peak_gb, gigabytes)

        return timed(job)[0]

    def run(self, *settings: str) -> float:
        return self.command("run", CASE, *(f"--set={setting}" for setting in settings))

    def session(self, *arguments: str) -> dict[str, float]:
        """The times that `SESSION` prints."""
        environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
        if self._python_has_cache:
            environment["JAX_COMPILATION_CACHE_DIR"] = str(self.folder / "cache")
        line = [self.python, "-c", SESSION, *arguments]
        times: dict[str, float] = json.loads(
            subprocess.check_output(line, cwd=self.folder, env=environment)
        )
        return times


def install_release(folder: Path) -> str:
    """Installs the first release in a new environment, and returns its Python."""
    repository = Path(__file__).resolve().parent.parent
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = str(folder / "bin" / "python")
    subprocess.run(
        [python, "-m", "pip", "install", "-q", f"git+{repository.as_uri()}@{RELEASE}"], check=True
    )
    return python


def compare(what: str, seconds: Sequence[float], target: float) -> None:
    """Scores a pair of times: the release's, and then this version's."""
    then, now = seconds
    score(f"{what}, {then:.2f} s then and {now:.2f} s now", then / now, at_least=target)


def main(release: Installation, present: Installation) -> None:
    def least_of_each(job: Callable[[Installation, int], float]) -> list[float]:
        """The two take turns, so that a busy machine slows both."""
        pairs = [(job(release, i), job(present, i)) for i in range(REPEATS)]
        return [min(times) for times in zip(*pairs, strict=True)]

    compare("the very first run", (release.run(), present.run()), 1.5)
    compare("the same command again", least_of_each(lambda version, _: version.run()), 3)
    compare("check", least_of_each(lambda version, _: version.command("check", CASE)), 2)
    for what, (before, key, values) in EDITS.items():
        if before:
            release.run(*before), present.run(*before)
        pairs = [[v.run(*before, f"{key}={value}") for v in (release, present)] for value in values]
        means = [sum(times) / len(values) for times in zip(*pairs, strict=True)]
        compare(f"after editing {what}, on average", means, 3.5)

    then, now = release.session(), present.session("with drafts")
    compare("the first call from Python", (then.pop("first"), now.pop("first")), 6)
    score("seconds for a draft in a live process", now.pop("draft"), at_most=0.6)
    for what, seconds in now.items():
        compare(f"a later call with {what} changed", (min(then.values()), seconds), 2)
    score("GB", present.peak_gb, at_most=2)
    usual, present.peak_gb = present.peak_gb, 0.0
    present.run("optics.rays=100_000_000")
    score(
        "memory with 50 times the rays, over the most so far", present.peak_gb / usual, at_most=1.05
    )


if __name__ == "__main__":
    # Pip compiles the release's bytecode, so a checkout must be allowed to keep its own.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as name:
        old_python = sys.argv[1] if sys.argv[1:] else install_release(Path(name, "environment"))
        main(
            Installation(old_python, Path(name, "release"), python_has_cache=False),
            Installation(sys.executable, Path(name, "present"), python_has_cache=True),
        )
