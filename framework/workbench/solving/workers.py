"""The processes that solve for the workbench, as its event loop sees them."""

import asyncio
import math
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil

from heliant.errors import HeliantError
from heliant.system import processors
from heliant.workbench.solving import worker_process
from heliant.workbench.solving.worker_process import CANCEL, FAILURE, LENGTH, PROGRESS, packed

R = TypeVar("R")

_WATCH_S = 0.1  # between two looks at a job's memory
_EXIT_S = 5.0
_RESERVE = 3e8  # bytes that a job must leave free for the rest of the machine
_IDLE_MEMORY = 7e8  # bytes that a worker takes for a small case, and is not stopped for
_ADVICE = "Use a coarser mesh or fewer bins"


class SolverProcess:
    """One process, which takes jobs in turn. It is started again after it has ended in any way.

    A job that is cancelled gets `patience_s` to stop by itself, which keeps the process's compiled
    code. After that the process is killed.
    """

    def __init__(self, folder: Path, memory_limit: float, patience_s: float, niceness: int) -> None:
        self._folder, self._memory_limit = folder, memory_limit
        self._patience_s, self._niceness = patience_s, niceness
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def run(
        self,
        job: Callable[..., R],
        *arguments: Any,
        progress: Callable[..., object] = lambda *report: None,
    ) -> R:
        """Calls `job(*arguments, progress)` there. Any failure raises `HeliantError`.

        Cancelling the caller's task cancels the job.
        """
        await self._turn.acquire()
        abandoned = asyncio.get_running_loop().create_future()
        exchange = asyncio.create_task(self._exchange((job, arguments), progress, abandoned))
        exchange.add_done_callback(lambda _: self._turn.release())
        try:
            kind, content = await asyncio.shield(exchange)
        finally:
            abandoned.set_result(None)
        if kind == FAILURE:
            raise content
        return content

    async def start(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                # With -P it imports nothing from the user's folder.
                *(sys.executable, "-P", "-m", worker_process.__name__, str(self._niceness)),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                cwd=self._folder,
                limit=2**24,  # bytes read at a time, as results have megabytes
                start_new_session=True,  # so that Ctrl-C reaches only the server, which ends it
            )
        return self._process

    async def stop(self) -> None:
        if (process := self._process) is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _exchange(
        self, request: object, progress: Callable[..., object], abandoned: asyncio.Future[None]
    ) -> tuple[str, Any]:
        """Sends a job, watches it, and returns its last message. The process is left idle."""
        try:
            process = await self.start()
        except OSError as error:
            return FAILURE, HeliantError(f"The solver cannot be started: {error.strerror}.")
        assert process.stdin is not None
        process.stdin.write(packed(request))
        reply = asyncio.create_task(_last_message(process, progress, abandoned))
        deadline, problem = math.inf, None
        while not reply.done() and problem is None:
            awaited: list[asyncio.Future[Any]] = [reply] if abandoned.done() else [reply, abandoned]
            await asyncio.wait(awaited, timeout=_WATCH_S, return_when=asyncio.FIRST_COMPLETED)
            if abandoned.done() and deadline == math.inf and not reply.done():
                process.stdin.write(packed(CANCEL))
                deadline = time.monotonic() + self._patience_s
            problem = "It was cancelled." if time.monotonic() > deadline else self._excess(process)
        if reply.done() and (message := reply.result()) is not None:
            return message
        if problem is None:  # it is ending by itself, and a kill could hide its status
            with suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), _EXIT_S)
        await self.stop()
        await reply
        ended = f"The solver ended with status {process.returncode}, perhaps for lack of memory."
        return FAILURE, HeliantError(problem or f"{ended} {_ADVICE}.")

    def _excess(self, process: asyncio.subprocess.Process) -> str | None:
        """The message for a process that takes too much memory, or None if it does not."""
        with suppress(psutil.Error):
            used = psutil.Process(process.pid).memory_info().rss
            stopped = f"The solve was stopped at {used / 1e9:.1f} GB of memory"
            if used > self._memory_limit:
                return f"{stopped}. {_ADVICE}, or start the workbench with a higher --memory-gb."
            if processors.available_memory() < _RESERVE < used - _IDLE_MEMORY:
                return f"{stopped}, as the machine has no more. {_ADVICE}."
        return None


async def _last_message(
    process: asyncio.subprocess.Process,
    progress: Callable[..., object],
    abandoned: asyncio.Future[None],
) -> tuple[str, Any] | None:
    """The result or the failure of a job, or None if the process ends first."""
    assert process.stdout is not None
    with suppress(asyncio.IncompleteReadError):
        while True:
            (length,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
            kind, content = pickle.loads(await process.stdout.readexactly(length))
            if kind != PROGRESS:
                return kind, content
            if not abandoned.done():
                progress(*content)
    return None


class Workers:
    """A process for each kind of work, so that none waits for another. Two are started at once."""

    def __init__(self, folder: Path, memory_limit: float) -> None:
        self.drawing = SolverProcess(folder, memory_limit, patience_s=1, niceness=0)
        self.solving = SolverProcess(folder, memory_limit, patience_s=4, niceness=0)
        # A gradient cannot stop midway, and a new process would have to trace it all again.
        self.gradient = SolverProcess(folder, memory_limit, patience_s=15, niceness=19)
        self.study = SolverProcess(folder, memory_limit, patience_s=1, niceness=10)

    async def __aenter__(self) -> Self:
        await self.drawing.start()
        await self.solving.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        for process in self.drawing, self.solving, self.gradient, self.study:
            await process.stop()
