"""Asks for a job's cores, memory and time in each batch system's own words.

An option that the user gave comes first, then the site's setting, and last Heliant's default.
"""

import math
import re
from typing import TYPE_CHECKING, Any

from dask.utils import parse_bytes

from heliant.errors import CaseError
from heliant.studies.sweep.batch.site import JobqueueConfig

if TYPE_CHECKING:
    from heliant.studies.sweep.clusters import Cluster

_DEFAULT_CORES = 1
_DEFAULT_MEMORY = "4GB"
_MEBIBYTE = 2**20
_SECONDS_IN = {"d": 86400, "h": 3600, "m": 60}

# The directives by which a site may set what one of our options sets.
_SITE_DIRECTIVES = {
    "slurm": {
        "cores": r"-c|--cpus-per-task",
        "memory": r"--mem(-per-cpu)?[= ]",
        "walltime": r"-t|--time[= ]",
        "queue": r"-p|--partition",
        "account": r"-A|--account",
    },
    "pbs": {"walltime": r"-l +walltime=[^,]*$", "queue": r"-q ", "account": r"-A "},
    "sge": {"walltime": r"-l +h_rt=[^,]*$", "queue": r"-q ", "account": r"-P "},
    "lsf": {"cores": "-n ", "memory": "-M ", "walltime": "-W ", "queue": "-q ", "account": "-P "},
}
_SGE_MEMORY = re.compile(r"\b(h_vmem|s_vmem|h_rss|h_data|m_mem_free|mem_free|virtual_free|vf|mem)=")
_SGE_SLOTS = re.compile(r"(-pe +\S+ +)(\d+)\S*")
_PBS_CORES = re.compile(r"\b(ncpus|ppn)=")
_PBS_MEMORY = re.compile(r"\b(mem)=")


class Request:
    """The resources that each job asks for. `options` holds them as dask-jobqueue's arguments."""

    def __init__(self, cluster: "Cluster", site: JobqueueConfig) -> None:
        self._cluster, self._site = cluster, site
        self._site_directives = site.lines("job-extra-directives")
        for option, pattern in _SITE_DIRECTIVES[cluster.system].items():
            if getattr(cluster, option):
                self._site_directives = [
                    line for line in self._site_directives if not re.match(pattern, line.strip())
                ]
        self._skipped = site.lines("job-directives-skip")
        self.cores = cluster.cores or self._site_cores() or _DEFAULT_CORES
        memory = cluster.memory or site.get("memory") or _DEFAULT_MEMORY
        self._bytes = _memory_bytes(memory, "--memory" if cluster.memory else "jobqueue.yaml")

        self.options: dict[str, Any] = {"cores": self.cores, "memory": self._bytes}
        if cluster.queue:
            self.options["queue"] = cluster.queue
        if cluster.account:
            name = "account" if cluster.system in ("slurm", "pbs") else "project"
            self.options[name] = cluster.account
        if time_limit := cluster.walltime or site.get("walltime"):
            self.options["walltime"] = walltime(str(time_limit), cluster.system)
        adapt = {"slurm": self._slurm, "pbs": self._pbs, "sge": self._sge, "lsf": self._lsf}
        adapt[cluster.system]()
        self.options["job_extra_directives"] = self._directives()
        self.options["job_directives_skip"] = self._skipped

    def _directives(self) -> list[str]:
        return [*self._site_directives, *self._cluster.directives]

    def _site_cores(self) -> int | None:
        """The cores of a job that the site's settings or directives name, if any."""
        for key in ("cores", "job-cpu", "ncpus"):
            if cores := self._site.get(key):
                if not str(cores).isdigit():
                    problem = f"{key} must be a whole number above zero, not {cores!r}."
                    raise CaseError("jobqueue.yaml", problem)
                return int(cores)
        slots = _SGE_SLOTS.search("\n".join(self._directives()))
        return int(slots[2]) if slots else None

    def _slurm(self) -> None:
        if self._cluster.cores:
            self.options["job_cpu"] = self.cores
        if self._cluster.memory and self._site.get("job-mem"):
            self.options["job_mem"] = f"{math.ceil(self._bytes / _MEBIBYTE)}M"
        if any("--mem-per-" in line for line in self._directives()):
            self._skipped.append("--mem=")  # Slurm refuses a job that has both

    def _lsf(self) -> None:
        if self._cluster.cores:
            self.options["ncpus"] = self.cores
        if self._cluster.memory:
            self.options["mem"] = self._bytes

    def _pbs(self) -> None:
        """The site's `resource-spec` replaces the whole request, so the options go into it."""
        if not (resources := self._site.get("resource-spec")):
            return
        # PBS Professional joins a chunk's resources with colons, and Torque's stand alone.
        separator = ":" if "select=" in resources else ","
        chunk, comma, rest = resources.partition(",") if separator == ":" else (resources, "", "")
        if self._cluster.cores:
            if not _PBS_CORES.search(chunk):
                chunk += f"{separator}ncpus="
            chunk = _with_value(chunk, _PBS_CORES, str(self.cores))
        if self._cluster.memory:
            if not _PBS_MEMORY.search(chunk):
                chunk += f"{separator}mem="
            chunk = _with_value(chunk, _PBS_MEMORY, f"{math.ceil(self._bytes / _MEBIBYTE)}MB")
        self.options["resource_spec"] = chunk + comma + rest

    def _sge(self) -> None:
        """dask-jobqueue asks SGE for neither cores nor memory, as their names differ by site.

        So the site's names are used where it has any, and the commonest ones otherwise.
        """
        per_slot = f"{math.ceil(self._bytes / self.cores / _MEBIBYTE)}M"  # as SGE counts memory
        resources = self._site.get("resource-spec") or ""
        lines = self._site_directives
        if self._cluster.cores:
            lines = [_SGE_SLOTS.sub(rf"\g<1>{self.cores}", line) for line in lines]
        if self._cluster.memory:
            lines = [_with_value(line, _SGE_MEMORY, per_slot) for line in lines]
            resources = _with_value(resources, _SGE_MEMORY, per_slot)
        asked = "\n".join([resources, *lines, *self._cluster.directives])
        if self.cores > 1 and "-pe " not in asked:
            lines.append(f"-pe smp {self.cores}")
        if not _SGE_MEMORY.search(asked):
            # Not h_vmem, which limits address space. JAX reserves far more of that than it uses.
            lines.append(f"-l mem_free={per_slot}")
        if "-S " not in asked:
            lines.append("-S /bin/bash")  # or SGE may ignore the first line, and use csh
        self._site_directives = lines
        if resources:
            self.options["resource_spec"] = resources


def walltime(text: str, system: str) -> str:
    """A time limit as that system writes it.

    `H:MM:SS`, Slurm's `D-H[:MM[:SS]]`, and `2d`, `12h` or `90m` mean the same everywhere. Any other
    form, such as `1:30`, means what that system takes it to mean, and is left as it is.
    """
    if match := re.fullmatch(r"(\d+)([dhm])", text):
        seconds = int(match[1]) * _SECONDS_IN[match[2]]
    elif system == "slurm":
        return text
    elif match := (
        re.fullmatch(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?", text)
        or re.fullmatch(r"()(\d+):(\d+):(\d+)", text)
    ):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        seconds += 60 * (minutes + 60 * (hours + 24 * days))
    else:
        return text
    if system == "lsf":  # which takes hours and minutes only
        hours, minutes = divmod(math.ceil(seconds / 60), 60)
        return f"{hours:02}:{minutes:02}"
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _memory_bytes(memory: str | int, source: str) -> int:
    """An amount such as 4GB in bytes. `source` is the option or the file to name in an error."""
    problem = f"the memory must be an amount with its unit, such as 4GB, not {memory!r}."
    try:
        count = parse_bytes(memory)
    except ValueError as error:
        raise CaseError(source, problem) from error
    if count < _MEBIBYTE:  # a bare number counts bytes, which nobody means
        raise CaseError(source, problem)
    return count


def _with_value(resources: str, name: re.Pattern[str], value: str) -> str:
    """A list of `NAME=VALUE`, with a new value for each name that matches."""
    return re.sub(rf"{name.pattern}[\w.]*", rf"\1={value}", resources)
