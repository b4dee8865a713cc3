"""Starts a sweep's Dask workers, as local processes or batch jobs, or joins a running scheduler."""

import logging
import os
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from heliant.errors import CaseError, HeliantError
from heliant.system import processors

if TYPE_CHECKING:
    from heliant.studies.sweep.batch.running import RunningCluster
    from heliant.studies.sweep.worker import PointRecord

_LOOPBACK = "127.0.0.1"
_SYSTEMS = "slurm", "pbs", "sge", "lsf"
_WORKER_BYTES = 2 * 10**9  # the memory set aside for each local worker
_DASK_SETTINGS = {
    # Compiling holds the interpreter for long spells, and is no sign of a dead worker.
    "distributed.scheduler.worker-ttl": "1800s",
    "distributed.deploy.lost-worker-timeout": "120s",
    "distributed.comm.timeouts.connect": "120s",
    # Diagnostics that no one reads cost time and memory in a long sweep.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 10,
    "distributed.diagnostics.computations.max-history": 0,
}


@dataclass(frozen=True)
class Cluster:
    """A batch system, and each worker's job.

    What is not given comes from the site's `jobqueue.yaml`. Where that is silent too, a job has one
    core and 4 GB.
    """

    system: str  # slurm, pbs, sge or lsf
    cores: int | None = None
    memory: str | None = None  # with its unit, such as 4GB
    walltime: str | None = None  # such as 1:30:00 or 90m
    queue: str | None = None
    account: str | None = None
    interface: str | None = None  # of the network to the nodes; else only this machine can connect
    directives: tuple[str, ...] = ()  # for the job script's header
    prologue: tuple[str, ...] = ()  # shell lines to run before the worker

    def __post_init__(self) -> None:
        if self.system not in _SYSTEMS:
            raise CaseError("--cluster", f"must be one of {', '.join(_SYSTEMS)}.")
        if self.cores is not None and self.cores < 1:
            raise CaseError("--cores", "must be at least 1.")
        for name in "memory", "walltime", "queue", "account", "interface":
            if (text := getattr(self, name)) and shlex.quote(text) != text:
                raise CaseError(f"--{name}", f"must be one plain word, not {text!r}.")

    def job_script(self, folder: Path) -> str:
        """The script that each job of a sweep into that folder would run. Nothing is written."""
        from heliant.studies.sweep.batch.script import JobScript

        with _as_heliant_error("make the job script"):
            script = JobScript(self, folder)
            # dask-jobqueue would make the folder that it is given for logs.
            with tempfile.TemporaryDirectory() as temporary:
                options = script.options() | {"log_directory": temporary, "protocol": "tls://"}
                text = script.job("tls://SCHEDULER", "NAME", options).job_script()
            return text.replace(temporary, str(script.log_folder))

    def start(self, workers: int, folder: Path) -> "RunningCluster":
        """Starts a scheduler, and submits so many jobs."""
        from heliant.studies.sweep.batch.running import RunningCluster
        from heliant.studies.sweep.batch.script import JobScript

        return RunningCluster(JobScript(self, folder), self.system, workers)

    def named_interface(self) -> str | None:
        """The network or the address at which the nodes reach this machine, if any is named."""
        from heliant.studies.sweep.batch.site import JobqueueConfig

        site = JobqueueConfig(self.system)
        options = site.scheduler_options()
        scheduler = options.get("interface") or options.get("host")
        return (
            self.interface or site.get("interface") or scheduler or options.get("contact_address")
        )


class Connection(NamedTuple):
    """A Dask client for a sweep's workers, and the function that keeps any batch jobs going."""

    client: Any
    # Call it at least every few seconds, with the points that have finished since the last call.
    tend: Callable[[Sequence["PointRecord"]], None]


def usual_workers(points: int) -> int:
    """The default number of local workers: as many as the cores and the memory allow, or one."""
    return max(min(processors.cores(), _workers_that_fit(), points), 1)


def _workers_that_fit() -> int:
    return processors.available_memory() // _WORKER_BYTES


@contextmanager
def connect(
    workers: int, scheduler: str | None, cluster: Cluster | None, folder: Path
) -> Iterator[Connection]:
    """Starts the workers, or reaches the scheduler that has them. What it starts, it stops."""
    import dask
    from distributed import Client

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        options: dict[str, Any] = {"set_as_default": False}
        jobs = None
        with _as_heliant_error("reach the scheduler" if scheduler else "start the workers"):
            if scheduler is not None:
                argument = "scheduler_file" if Path(scheduler).is_file() else "address"
                options |= {argument: scheduler, "timeout": 20}
            elif cluster is not None:
                jobs = stack.enter_context(cluster.start(workers, folder))
                options["address"] = jobs.dask_cluster
            else:
                options["address"] = stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(Client(**options))
        yield Connection(client, jobs.tend if jobs else lambda records: None)


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    """A cluster of local processes, which share the cores and talk, encrypted, on loopback."""
    from distributed import LocalCluster

    if workers > max(_workers_that_fit(), 1):
        note = "Note: %d workers share %.1f GB of free memory. Use fewer if they are killed."
        logging.getLogger("heliant").warning(note, workers, processors.available_memory() / 1e9)
    limits = processors.thread_limits(max(processors.cores() // workers, 1))
    with (
        _inherited_environment(limits),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            security=True,
            dashboard_address=None,
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _inherited_environment(limits: dict[str, str]) -> Iterator[None]:
    """Makes workers started within it inherit those variables, and not rerun the user's script."""
    main, environment = vars(sys.modules["__main__"]), dict(os.environ)
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    os.environ.update(limits)
    try:
        yield
    finally:
        main.update(hidden)
        os.environ.clear()
        os.environ.update(environment)


@contextmanager
def _as_heliant_error(action: str) -> Iterator[None]:
    """Turns a failure in Dask into the message "Cannot ACTION: ..."."""
    try:
        yield
    except HeliantError:
        raise
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise HeliantError(f"Cannot {action}: {error}") from error
