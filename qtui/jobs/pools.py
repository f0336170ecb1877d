"""Where a job's tasks run: in processes on this machine, or on a Dask cluster."""

import logging
import math
import operator
import os
import pkgutil
import socket
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import urlsplit

import cloudpickle

from qtui import __version__
from qtui.base.cpus import usable_cpus
from qtui.base.errors import InputError, QtuiError, missing_extra
from qtui.base.files import Json, read_json
from qtui.jobs import pool_process
from qtui.search.memory_guard import processes_that_fit

_ATTEMPTS = 3  # A task whose process has died this often is taken to be the cause.
_SCHEDULER_BYTES = 1e9  # of functions, beyond which a scheduler gets only enough to keep busy
_SCHEDULER_TASKS = 2000  # Enough for a large cluster, and few enough for a scheduler to stay quick.
_DASK_PORT = 8786  # Dask's default

Ticket = tuple[int, ...]
"""The caller's name for a task, which comes back with its outcome."""


class Function(Protocol):
    """What many tasks share. It is pickled, so that it needs no files where it runs."""

    @property
    def key(self) -> str:
        """A name that no other function has, by which a worker may keep what it builds."""

    def __call__(self, argument: Any, /) -> Json: ...


class Pool(Protocol):
    def submit(self, ticket: Ticket, function: Function, argument: Any) -> None:
        """Queue the task `function(argument)`. The argument must hold only Python's own types."""

    def finished(self, timeout: float) -> list[tuple[Ticket, Json]]:
        """The tasks that have ended since the last call, in any order, waiting a little for one.

        The outcome of a task that raised, or whose process kept dying, is {"error": message}.
        """

    def needs_tasks(self) -> bool:
        """Whether to submit more now. Tasks that wait take memory."""

    def capacity(self) -> int:
        """How many tasks can run at once at present."""

    def limit(self, processes: int) -> None:
        """Run no more tasks at once than this, which is what this machine's memory holds."""

    def describe(self) -> str: ...

    def close(self) -> None: ...


def open_pool(jobs: int | None, scheduler: str | None, module: str, most: float = math.inf) -> Pool:
    """The pool that --jobs or --scheduler asks for, to be given at `most` so many tasks.

    Local processes import `module` at once, while the caller prepares their first tasks.
    """
    if scheduler and most:
        return DaskPool(scheduler)
    return LocalPool(int(min(jobs or usable_cpus(), most)), processes_that_fit(), module)


class _Task(NamedTuple):
    ticket: Ticket
    function: Function
    argument: Any
    attempt: int = 1


class _Process:
    """A process that does one task at a time. It answers once when it is ready for the first."""

    def __init__(self, module: str) -> None:
        self.connection, far_end = Pipe()
        self.task: _Task | None = None  # the latest, whose function the process keeps
        with far_end:
            program = ("-P", "-m", pool_process.__name__, str(far_end.fileno()), module)
            self._child = subprocess.Popen(
                [sys.executable, *program],
                stdin=subprocess.PIPE,
                pass_fds=[far_end.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )

    def close(self) -> None:
        self.connection.close()
        self._child.kill()
        self._child.communicate()


class LocalPool:
    """Processes on this machine. One that dies takes only its task, which is then tried again."""

    def __init__(self, jobs: int, fitting: int, module: str) -> None:
        self._wanted, self._jobs, self._module = jobs, min(jobs, fitting), module
        self._busy = [_Process(module) for _ in range(self._jobs)]
        self._idle: list[_Process] = []
        self._queue: deque[_Task] = deque()

    def submit(self, ticket: Ticket, function: Function, argument: Any) -> None:
        self._queue.append(_Task(ticket, function, argument))
        self._feed()

    def capacity(self) -> int:
        return self._jobs

    def limit(self, processes: int) -> None:
        self._jobs = min(self._jobs, processes)

    def _feed(self) -> None:
        while self._idle and len(self._idle) + len(self._busy) > self._jobs:
            self._idle.pop().close()
        while self._idle and self._queue:
            task, last = self._queue.popleft(), self._idle[-1].task
            known = last and last.function.key == task.function.key
            try:
                message = cloudpickle.dumps((None if known else task.function, task.argument))
            except Exception as error:
                raise InputError(
                    f"Your system cannot be sent to another process: {error}. Let its functions "
                    "hold no open file or lock, or define it in a .py file and name that."
                ) from None
            process = self._idle.pop()
            process.task = task
            self._busy.append(process)
            with suppress(OSError):  # It has died, as `finished` will find.
                process.connection.send_bytes(message)

    def finished(self, timeout: float) -> list[tuple[Ticket, Json]]:
        results = []
        answering = wait([process.connection for process in self._busy], timeout)
        for process in [process for process in self._busy if process.connection in answering]:
            self._busy.remove(process)
            task = process.task
            try:
                outcome = process.connection.recv()
            except (EOFError, OSError):
                process.close()
                self._busy.append(_Process(self._module))
                # A death before the first task counts against the next, so that no pool hangs.
                task = task or (self._queue.popleft() if self._queue else None)
                if task and task.attempt < _ATTEMPTS:
                    self._queue.appendleft(task._replace(attempt=task.attempt + 1))
                    continue
                outcome = {"error": "Its process kept dying: out of memory?"}
            else:
                self._idle.append(process)
                if "error" in outcome and len(outcome) == 1:  # Its function may not have arrived.
                    process.task = None
            if task:
                results.append((task.ticket, outcome))
        self._feed()
        return results

    def needs_tasks(self) -> bool:
        return len(self._queue) <= 2 * self._jobs

    def describe(self) -> str:
        short = f", as memory is too short for {self._wanted}" * (self._jobs < self._wanted)
        return f"on {self._jobs} process{'es' * (self._jobs > 1)}{short}"

    def close(self) -> None:
        for process in (*self._idle, *self._busy):
            process.close()
        self._idle, self._busy = [], []


def _run_remotely(packed: bytes, argument: Any, version: str) -> Json:
    if version != __version__:
        return {"error": f"A worker has qtui {__version__}, not {version}. Install the same."}
    return import_module("distributed.protocol.pickle").loads(packed)(argument)


def _address_of(scheduler: str) -> str:
    """`scheduler` is an address, or the absolute path of a scheduler file."""
    if not os.path.isabs(scheduler):
        return scheduler
    address = (read_json(Path(scheduler)) or {}).get("address")
    if not isinstance(address, str):
        fault = "is not a scheduler file" if os.path.exists(scheduler) else "does not exist"
        raise InputError(
            f"'{scheduler}' {fault}. Give --scheduler an address (tcp://HOST:PORT), or the file "
            "that `dask scheduler --scheduler-file` writes once it has started."
        )
    return address


def _first_cause(error: BaseException, address: str) -> str:
    while error.__cause__:
        error = error.__cause__
    if not str(error):  # Dask tells only of its last try, which may have been cut short.
        try:
            with suppress(ValueError):  # Not a host and a port.
                place = urlsplit("//" + address.rpartition("://")[2])
                socket.create_connection(
                    (place.hostname, place.port or _DASK_PORT), timeout=1
                ).close()
        except OSError as cause:
            error = error if isinstance(cause, TimeoutError) else cause
    return (getattr(error, "strerror", None) or str(error) or "it timed out").rstrip(".")


class DaskPool:
    """A function is sent as a task's result, not scattered data, so it outlives a worker's death.

    A scheduler unpacks every task. These hold only bytes and Python's own functions, so it needs no
    qtui, and a worker compares versions before it unpacks anything of ours.
    """

    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise missing_extra("cluster", "--scheduler") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address = _address_of(scheduler)
        try:
            self._client = Client(address, timeout=4, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}': {_first_cause(error, address)}. "
                "Check the address (tcp://HOST:PORT) and "
                "that `dask scheduler` is running, or leave out --scheduler to use this machine."
            ) from None
        self._completed = as_completed(loop=self._client.loop)
        self._waiting: dict[str, tuple[Ticket, str]] = {}  # each task's ticket and function's key
        self._sizes: dict[str, int] = {}  # of each function, in bytes
        self._shared: tuple[str, Any] = ("", None)
        self._entry = self._client.submit(
            pkgutil.resolve_name, f"{__name__}:{_run_remotely.__name__}", pure=False
        )

    def submit(self, ticket: Ticket, function: Function, argument: Any) -> None:
        from dask import config
        from distributed.protocol.pickle import dumps

        if self._shared[0] != function.key:
            packed = dumps(function)
            self._sizes[function.key] = len(packed)
            # Dask warns of large tasks, lest data be sent over and over. This is sent once.
            with config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                self._shared = (function.key, self._client.submit(bytes, packed, pure=False))
        future = self._client.submit(
            operator.call, self._entry, self._shared[1], argument, __version__, pure=False
        )
        self._waiting[future.key] = (ticket, function.key)
        self._completed.add(future)

    def finished(self, timeout: float) -> list[tuple[Ticket, Json]]:
        if not self._completed.has_ready():
            threading.Event().wait(timeout)
        results = []
        for future in self._completed.next_batch(block=False):
            try:
                outcome = future.result(timeout=2)
            except TimeoutError:  # Its worker died holding the result, so it runs again.
                self._completed.add(future)
                continue
            except BaseException as error:
                if future.cancelled() or self._client.status != "running":
                    raise QtuiError(
                        f"The scheduler at '{self._address}' went away. What is finished is "
                        "saved: continue with `qtui resume`."
                    ) from None
                outcome = pool_process.failure(error)
                if isinstance(error, ImportError):
                    outcome["error"] += f". Install qtui {__version__} where the workers run."
            results.append((self._waiting.pop(future.key)[0], outcome))
        return results

    def needs_tasks(self) -> bool:
        held = sum(self._sizes[key] for key in {key for _, key in self._waiting.values()})
        if held > _SCHEDULER_BYTES:
            return len(self._waiting) <= self._client.scheduler_info().get("total_threads", 0)
        return len(self._waiting) < _SCHEDULER_TASKS

    def capacity(self) -> int:
        return self._client.scheduler_info().get("total_threads", 0)

    def limit(self, processes: int) -> None:
        """The tasks run elsewhere, so this machine's memory sets no limit."""

    def describe(self) -> str:
        workers = self._client.scheduler_info().get("n_workers", 0)
        return f"on {workers} Dask worker(s)" if workers else "waiting for Dask workers to join"

    def close(self) -> None:
        self._client.close(timeout=2)
