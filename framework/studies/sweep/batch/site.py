"""The site's settings for dask-jobqueue, which usually come from a `jobqueue.yaml`."""

import signal
from typing import Any

import dask.config

_DASK_JOB_NAME = "dask-worker"  # what dask-jobqueue fills in where the site names no job
# dask-jobqueue still honours these older names.
_OLDER_NAMES = {
    "worker-extra-args": "extra",
    "job-extra-directives": "job-extra",
    "job-script-prologue": "env-extra",
    "job-directives-skip": "header-skip",
}


def cluster_class(system: str) -> Any:
    """dask-jobqueue's class for that batch system. Importing it also loads Dask's defaults."""
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    # Importing it makes Ctrl-C exit as if all were well.
    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(dask_jobqueue, f"{system.upper()}Cluster")


class JobqueueConfig:
    """The site's settings for the jobs of one batch system, from Dask's configuration."""

    def __init__(self, system: str) -> None:
        self._prefix = f"jobqueue.{system}"
        self.cluster_class = cluster_class(system)

    def get(self, key: str) -> Any:
        """The setting of that name, or None."""
        return dask.config.get(f"{self._prefix}.{key}", None)

    def lines(self, key: str) -> list[str]:
        """A setting that is a list of lines or of arguments."""
        value = self.get(key) or self.get(_OLDER_NAMES[key]) or []
        return [value] if isinstance(value, str) else [str(line) for line in value]

    def job_name(self) -> str | None:
        """The name of the jobs, if the site chose one."""
        name = self.get("name")
        if name != _DASK_JOB_NAME:
            return name
        without_defaults = dask.config.collect()
        return dask.config.get(f"{self._prefix}.name", None, config=without_defaults)

    def scheduler_options(self) -> dict[str, Any]:
        """The site's arguments for Dask's scheduler, such as its port."""
        options = self.get("scheduler-options") or {}
        return {key.replace("-", "_"): value for key, value in options.items()}

    def places_scheduler(self) -> bool:
        """Whether the site says at which address the nodes reach the scheduler."""
        return bool({"host", "interface", "contact_address"} & self.scheduler_options().keys())
