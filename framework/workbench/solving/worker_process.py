"""A process that calls the functions which the workbench sends it, one at a time.

Each message is a pickle after its length, on the standard input or output. A job is told of a
cancellation at its next report of progress. The process ends when the workbench does.
"""

import gc
import os
import pickle
import queue
import struct
import sys
import threading
import traceback
from typing import Any, BinaryIO

from heliant.errors import HeliantError
from heliant.system import memory

LENGTH = struct.Struct("<Q")
CANCEL = "cancel"
PROGRESS, RESULT, FAILURE = "progress", "result", "failure"

_OUT_OF_MEMORY = "There is not enough memory for this solve. Use a coarser mesh or fewer bins."


class _Cancelled(BaseException):
    """Unwinds a job. It is no `Exception`, which a sweep would take for one failed point."""


def packed(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


def _listen(requests: "queue.SimpleQueue[bytes]", cancelled: threading.Event) -> None:
    stream, cancel = sys.stdin.buffer, packed(CANCEL)[LENGTH.size :]
    while len(head := stream.read(LENGTH.size)) == LENGTH.size:
        if (data := stream.read(*LENGTH.unpack(head))) == cancel:
            cancelled.set()
        else:
            cancelled.clear()
            requests.put(data)
    os._exit(0)  # at once, even in the middle of a solve


def _answer(request: bytes, replies: BinaryIO, cancelled: threading.Event) -> None:
    def send(kind: str, content: Any) -> None:
        replies.write(packed((kind, content)))
        replies.flush()

    def progress(*report: Any) -> None:
        if cancelled.is_set():
            raise _Cancelled
        send(PROGRESS, report)

    try:
        job, arguments = pickle.loads(request)
        send(RESULT, job(*arguments, progress))
    except _Cancelled:
        send(FAILURE, HeliantError("It was cancelled."))
    except HeliantError as error:
        send(FAILURE, error)
    except MemoryError:
        send(FAILURE, HeliantError(_OUT_OF_MEMORY))
    except Exception as error:  # a fault of Heliant or of a plug-in
        traceback.print_exc()
        cause = f"{type(error).__name__}: {error}"
        send(FAILURE, HeliantError(f"The solve failed. The terminal has the details. {cause}"))


def main(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)
    gc.set_threshold(200_000)  # tracing makes many objects and frees few
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that whatever a library prints stays out of the replies
    requests, cancelled = queue.SimpleQueue[bytes](), threading.Event()
    threading.Thread(target=_listen, args=(requests, cancelled), daemon=True).start()
    import heliant.workbench.solving.jobs  # noqa: F401  (so that the first job need not wait)
    from heliant.numerics.compiled import free_compiled_code

    while True:
        _answer(requests.get(), replies, cancelled)
        if requests.empty():  # a day of edits would otherwise fill the memory
            free_compiled_code()
            memory.release_freed()


if __name__ == "__main__":
    main(int(sys.argv[1]))
