"""Serves the workbench on the loopback address, until it is interrupted."""

import asyncio
import os
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from heliant.errors import CaseError
from heliant.system import processors
from heliant.workbench.editing.document import CaseDocument
from heliant.workbench.folder import WorkFolder
from heliant.workbench.solving.workers import Workers

_LOOPBACK = "127.0.0.1"
_MEMORY_SHARE = 0.75  # of what is free at the start, which one solve may take by default
_RECONNECT_S = 30  # for which a page that has lost its connection can resume without a reload
_SHUTDOWN_S = 2


def serve(
    case: str,
    set: Mapping[str, Any] | None = None,
    unset: Iterable[str] = (),
    *,
    port: int = 0,
    browser: bool = True,
    memory_gb: float | None = None,
    announce: Callable[[str], object] = print,
) -> Path | None:
    """Serves the workbench for a case file or a ready case, and gives `announce` its address.

    With port 0 it takes a free one. A solve that needs more than `memory_gb` is stopped. When the
    server is interrupted, it writes any unsaved edits to a new file, and returns that.
    """
    document = CaseDocument(case, WorkFolder(Path.cwd()))
    document.assign(set or {}, unset)
    limit = _MEMORY_SHARE * processors.available_memory() if memory_gb is None else memory_gb * 1e9
    documents, first_text = [document], document.text
    with _listening(port) as listener, _interrupted_by_any_signal(), suppress(KeyboardInterrupt):
        asyncio.run(_run(documents, listener, limit, browser, announce))
    last = documents[-1]
    is_untouched = last is document and last.text == first_text and last.typed is None
    return last.rescue() if last.has_unsaved_edits and not is_untouched else None


@contextmanager
def _interrupted_by_any_signal() -> Iterator[None]:
    """Has a kill or a closed terminal stop the server as Ctrl-C does, so that edits are kept."""
    names = [name for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [getattr(signal, name) for name in names]
    ending = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in ending:
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        for number in ending:
            signal.signal(number, signal.SIG_DFL)


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise CaseError("--port", f"{port} cannot be used: {reason}. Choose another.") from error


async def _run(
    documents: list[CaseDocument],
    listener: socket.socket,
    memory_limit: float,
    browser: bool,
    announce: Callable[[str], object],
) -> None:
    """Serves the first of the `documents`, and adds the one that is open at the end."""
    async with Workers(documents[0].folder.root, memory_limit) as workers:
        # These are slow to import, and the workers load the physics meanwhile.
        import uvicorn

        from heliant.workbench.guard import TokenGuard
        from heliant.workbench.page import application
        from heliant.workbench.session import Session

        session = Session(documents[0], workers)
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        app = TokenGuard(application.of(session, _RECONNECT_S), token, port)
        server = uvicorn.Server(
            uvicorn.Config(
                app, log_level="error", proxy_headers=False, timeout_graceful_shutdown=_SHUTDOWN_S
            )
        )
        announce(address := f"http://{_LOOPBACK}:{port}/?token={token}")
        if browser:  # a browser in the terminal would block
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        try:
            await server.serve([listener])
        finally:
            documents.append(session.document)
            session.close()
