"""The script that each job runs, and where its workers find the scheduler."""

import os
import shlex
import sys
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heliant.errors import CaseError
from heliant.studies.sweep.batch.resources import Request
from heliant.studies.sweep.batch.site import JobqueueConfig
from heliant.system import compile_cache, processors

if TYPE_CHECKING:
    from heliant.studies.sweep.clusters import Cluster

LOOPBACK = "127.0.0.1"
END_MARK = "The job ended with status"  # the last line of its log, unless it was killed outright


class JobScript:
    """Makes the jobs of one sweep, whose results go to `folder`."""

    def __init__(self, cluster: "Cluster", folder: Path) -> None:
        self._cluster, self.site = cluster, JobqueueConfig(cluster.system)
        self._request = Request(cluster, self.site)
        self.interface = cluster.interface or self.site.get("interface")
        self.log_folder = self._folder("log-directory", folder / "logs")
        self.key_folder = self._folder("shared-temp-directory", folder / ".keys")

    def scheduler_options(self) -> dict[str, Any]:
        """The arguments of Dask's scheduler. It listens on loopback unless told otherwise."""
        options = self.site.scheduler_options()
        for key in ("protocol", "security"):  # the sweep always uses TLS, with keys of its own
            options.pop(key, None)
        if self._cluster.interface:
            options.pop("host", None)
            options.pop("contact_address", None)
            options["interface"] = self._cluster.interface
        elif not self.site.places_scheduler():
            options |= {"interface": self.interface} if self.interface else {"host": LOOPBACK}
        if "dashboard_address" not in options:
            options = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"} | options
        return options

    def options(self) -> dict[str, Any]:
        """The arguments that all the jobs share, for dask-jobqueue."""
        return self._request.options | {
            "processes": self._processes(),
            "interface": self.interface,
            "job_name": self.site.job_name() or "heliant",
            "python": self.site.get("python") or shlex.quote(sys.executable),
            "log_directory": str(self.log_folder),
            "worker_extra_args": self._worker_arguments(),
        }

    def log(self, name: str) -> Path:
        """The file to which the job of that name writes all its output."""
        return self.log_folder / f"{name}.log"

    def job(self, scheduler: str, name: str, options: dict[str, Any]) -> Any:
        """dask-jobqueue's job of that name, whose workers connect to that address."""

        class Job(self.site.cluster_class.job_cls):  # type: ignore[name-defined, misc]
            # A worker solves one point at a time, and the solver itself uses the cores.
            worker_process_threads = 1
            # The batch system enforces the memory. Dask's limit frees none of what a solver holds.
            worker_process_memory = "0"

        return Job(scheduler, name=name, job_script_prologue=self._prologue(name), **options)

    def _processes(self) -> int:
        """Workers in each job, which share its cores."""
        return min(int(self.site.get("processes") or 1), self._request.cores)

    def _worker_arguments(self) -> list[str]:
        """The site's arguments for a worker, and where it listens."""
        arguments = self.site.lines("worker-extra-args")
        is_placed = any(argument.startswith(("--interface", "--host")) for argument in arguments)
        if not (is_placed or self.interface or self.site.places_scheduler()):
            arguments += ["--host", LOOPBACK]
        return ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", *arguments]

    def _prologue(self, name: str) -> list[str]:
        """The shell lines before the worker: the log, the environment, and the user's own lines."""
        lines = [*self.site.lines("job-script-prologue"), *self._cluster.prologue]
        # A batch system reads directives only above the first command.
        comments = list(takewhile(lambda line: line.startswith("#"), lines))
        # A log of our own shows when a job starts and ends, whatever the batch system tells us.
        logging = [
            f"exec >>{self.log(name)} 2>&1",
            f"trap 'echo \"{END_MARK} $?.\"' EXIT",
            "trap 'exit 143' TERM",
        ]
        # PBS and SGE pass no variables on. These come before the prologue, which may change them.
        cache = {key: os.environ[key] for key in compile_cache.VARIABLES if key in os.environ}
        limits = processors.thread_limits(self._request.cores // self._processes())
        # Dask would pause a worker at 80 % of any limit that the site sets, and never resume it.
        limits["DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE"] = "False"
        return [*comments, *logging, *_exports(cache), *lines[len(comments) :], *_exports(limits)]

    def _folder(self, setting: str, default: Path) -> Path:
        """The folder that the site's setting names, or else the default."""
        folder, source = default.absolute(), "--out"
        if named := self.site.get(setting):
            folder = Path(os.path.expandvars(named)).expanduser().absolute()
            source = f"jobqueue.yaml, {setting}"
        if shlex.quote(str(folder)) != str(folder):
            raise CaseError(source, f"{folder} has spaces or signs that a job script cannot hold.")
        return folder


def _exports(variables: dict[str, str]) -> list[str]:
    return [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
