"""The program of a process in a local pool. `pools.LocalPool` starts it.

It is a program of its own, because `multiprocessing` would run the user's script again in each
process, which fails unless the script has a `__main__` guard.
"""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from qtui.base.errors import QtuiError
from qtui.base.files import Json


def failure(error: BaseException) -> Json:
    """Return the outcome of a task that raised."""
    known = isinstance(error, QtuiError)
    return {"error": str(error) if known else f"{type(error).__name__}: {error}"}


def _end_with_the_worker() -> None:
    """Wait for the end of standard input, which comes when the worker closes it or dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main(descriptor: str, module: str) -> None:
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)  # These reach the whole job; the worker acts.
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    import_module(module)
    connection, outcome = Connection(int(descriptor)), Json()  # The first outcome says "ready".
    function: Any = None
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(outcome)
            connection.poll(None)
            try:
                sent, argument = connection.recv()  # A function is not sent twice in a row.
                function = sent or function
                outcome = function(argument)
            except Exception as error:  # If the worker is gone, the next `send` ends the loop.
                outcome = failure(error)


if __name__ == "__main__":
    main(*sys.argv[1:])
