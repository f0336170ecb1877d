"""Where members run: processes on this machine, or a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import operator
import os
import pkgutil
import signal
import socket
import threading
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol
from urllib.parse import urlsplit

from qtui import __version__
from qtui.base.errors import InputError, QtuiError, missing_extra
from qtui.base.files import Json, read_json
from qtui.store.sweep_results import Ticket

if TYPE_CHECKING:
    from qtui.jobs.sweeps.member import Point

_ATTEMPTS = 3
_SCHEDULER_BYTES = 1e9  # of points, beyond which a scheduler gets only enough to keep workers busy


class Pool(Protocol):
    def submit(self, ticket: Ticket, point: Point, seed: int) -> None: ...

    def finished(self, timeout: float) -> list[tuple[Ticket, Json]]:
        """The members that have ended since the last call, waiting a little for one."""

    def hungry(self) -> bool:
        """Whether to prepare another point now. Prepared points take memory."""

    def fit(self, processes: int) -> None:
        """This machine's memory holds no more members at once than these."""

    def describe(self) -> str: ...

    def close(self) -> None: ...


def _run(point: Point, seed: int) -> Json:
    from qtui.jobs.sweeps.member import run_member

    return run_member(point, seed)


def _serve(lifeline: Any) -> None:
    """A member's process ends as soon as the coordinator lets go of the pipe, or dies."""
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)  # These reach the whole job; the coordinator acts.

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    import_module("qtui.jobs.sweeps.member")


class LocalPool:
    """One executor for each process, so that a process that dies takes only its own member."""

    def __init__(self, jobs: int, fitting: int) -> None:
        self._wanted, self._jobs = jobs, min(jobs, fitting)
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._hold = self._context.Pipe(duplex=False)
        self._idle = [self._executor() for _ in range(self._jobs)]
        self._queue: deque[tuple[Ticket, Point, int, int]] = deque()
        self._running: dict[Future, tuple[ProcessPoolExecutor, tuple[Ticket, Point, int, int]]] = {}

    def _executor(self) -> ProcessPoolExecutor:
        executor = ProcessPoolExecutor(1, self._context, _serve, (self._lifeline,))
        executor.submit(int)  # It starts up now, while the first reference is prepared.
        return executor

    def submit(self, ticket: Ticket, point: Point, seed: int) -> None:
        self._queue.append((ticket, point, seed, 1))
        self._feed()

    def fit(self, processes: int) -> None:
        self._jobs = min(self._jobs, processes)

    def _feed(self) -> None:
        while self._idle and len(self._idle) + len(self._running) > self._jobs:
            self._idle.pop().shutdown(wait=False)
        while self._idle and self._queue:
            executor, task = self._idle.pop(), self._queue.popleft()
            try:
                self._running[executor.submit(_run, task[1], task[2])] = (executor, task)
            except BrokenProcessPool:
                self._idle.append(self._executor())
                self._queue.appendleft(task)

    def finished(self, timeout: float) -> list[tuple[Ticket, Json]]:
        results = []
        for future in wait(self._running, timeout, FIRST_COMPLETED).done:
            executor, (ticket, point, seed, attempt) = self._running.pop(future)
            try:
                results.append((ticket, future.result()))
            except BrokenProcessPool:
                executor = self._executor()
                if attempt < _ATTEMPTS:
                    self._queue.appendleft((ticket, point, seed, attempt + 1))
                else:
                    results.append(
                        (ticket, {"rows": [], "error": "Its process kept dying: out of memory?"})
                    )
            self._idle.append(executor)
        self._feed()
        return results

    def hungry(self) -> bool:
        return len(self._queue) <= 2 * self._jobs

    def describe(self) -> str:
        short = f", as memory is too short for {self._wanted}" * (self._jobs < self._wanted)
        return f"on {self._jobs} process{'es' * (self._jobs > 1)}{short}"

    def close(self) -> None:
        self._hold.close()
        for executor in (*self._idle, *(executor for executor, _ in self._running.values())):
            executor.shutdown(cancel_futures=True)


def _run_remotely(packed: bytes, seed: int, version: str) -> Json:
    if version != __version__:
        return {
            "rows": [],
            "error": f"A worker has qtui {__version__}, not {version}. Install the same.",
        }
    return _run(import_module("distributed.protocol.pickle").loads(packed), seed)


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
                socket.create_connection((place.hostname, place.port or 8786), timeout=1).close()
        except OSError as cause:
            error = error if isinstance(cause, TimeoutError) else cause
    return (getattr(error, "strerror", None) or str(error) or "it timed out").rstrip(".")


class DaskPool:
    """A point is a task's result, not scattered data, so it outlives a worker's death.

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
        self._tickets: dict[str, Ticket] = {}
        self._sizes: dict[int, int] = {}  # of each point, in bytes
        self._shared: tuple[str, Any] = ("", None)
        self._entry = self._client.submit(
            pkgutil.resolve_name, f"{__name__}:{_run_remotely.__name__}", pure=False
        )

    def submit(self, ticket: Ticket, point: Point, seed: int) -> None:
        from dask import config
        from distributed.protocol.pickle import dumps

        if self._shared[0] != point.key:
            packed = dumps(point)
            self._sizes[ticket[0]] = len(packed)
            # Dask warns of large tasks, lest data be sent over and over. A point is sent once.
            with config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                self._shared = (point.key, self._client.submit(bytes, packed, pure=False))
        future = self._client.submit(
            operator.call, self._entry, self._shared[1], seed, __version__, pure=False
        )
        self._tickets[future.key] = ticket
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
                        f"The scheduler at '{self._address}' went away. The finished members are "
                        "saved: continue with `qtui resume`."
                    ) from None
                outcome = {"rows": [], "error": f"{type(error).__name__}: {error}"}
                if isinstance(error, ImportError):
                    outcome["error"] += f". Install qtui {__version__} where the workers run."
            results.append((self._tickets.pop(future.key), outcome))
        return results

    def hungry(self) -> bool:
        held = sum(self._sizes[index] for index in {index for index, _ in self._tickets.values()})
        if held > _SCHEDULER_BYTES:
            return len(self._tickets) <= self._client.scheduler_info().get("total_threads", 0)
        return len(self._tickets) < 2000

    def fit(self, processes: int) -> None:
        """The members run elsewhere."""

    def describe(self) -> str:
        workers = self._client.scheduler_info().get("n_workers", 0)
        return f"on {workers} Dask worker(s)" if workers else "waiting for Dask workers to join"

    def close(self) -> None:
        self._client.close(timeout=2)
